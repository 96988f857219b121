// Package lists helps to reuse the space of slices.
package lists

// Emptied returns a list's space for reuse, holding on to nothing.
func Emptied[T any](list []T) []T {
	clear(list)
	return list[:0]
}

// Grown returns a list with room for more. It doubles, where append would copy a large list some five times over.
func Grown[T any](list []T, more int) []T {
	if len(list)+more <= cap(list) {
		return list
	}
	return append(make([]T, 0, len(list)+max(len(list), more)), list...)
}
