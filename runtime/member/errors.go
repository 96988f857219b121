package member

import "errors"

// ErrTemporary marks a start that failed for a cause that may pass by itself: a port in use, an
// address that the host does not have yet, or a store that another process holds. Trying again is
// safe. Any other failure needs a person.
var ErrTemporary = errors.New("temporary failure")

// marked is an error that also matches a cause, without naming it in its text.
type marked struct {
	error
	cause error
}

func (m marked) Unwrap() []error { return []error{m.error, m.cause} }

func mark(cause, err error) error {
	if err == nil {
		return nil
	}
	return marked{err, cause}
}
