// Package config reads and writes the TOML files that people edit: the cluster
// file that all members share, and each node's own settings. Every mistake is
// reported with its line.
package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/shunbft/shun/internal/textfile"
)

// version is the format of both files. A file that states none has format 1.
const version = 1

// place is a line of a file.
type place struct {
	path string
	line int
}

func (p place) errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", p.path, p.line, fmt.Errorf(format, args...))
}

// field is a key and its value. The decoder of go-toml forgets where values stood
// and ignores the case of keys, so files are read through its parser instead.
type field struct {
	place
	key  string
	kind unstable.Kind
	text string
	// table is set if the field is one table of an array of tables.
	table *table
}

type table struct {
	place
	fields []field
}

// readDocument returns the top table of a file, after checking its version.
func readDocument(path string) (*table, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if err := toml.Unmarshal(data, new(map[string]any)); err != nil {
		return nil, syntaxError(path, data, err)
	}
	r := reader{path: path}
	r.Reset(data)
	top := &table{place: place{path, 1}}
	for current := top; r.NextExpression(); {
		switch node := r.Expression(); node.Kind {
		case unstable.Table, unstable.ArrayTable:
			f := r.named(node)
			if current = (&table{place: f.place}); node.Kind == unstable.ArrayTable {
				f.table = current
			}
			top.fields = append(top.fields, f)
		default:
			r.addValue(current, node)
		}
	}
	if r.Error() != nil {
		return nil, fmt.Errorf("%s: %w", path, r.Error())
	}
	if f, ok := top.find("version"); ok {
		if n, err := f.number(); err != nil {
			return nil, err
		} else if n != version {
			return nil, f.errorf("the file has version %d, but this program reads version %d", n, version)
		}
	}
	return top, nil
}

var (
	quotedName   = regexp.MustCompile(`^\s*name\s*=\s*"[^"“”]*`)
	bareSize     = regexp.MustCompile(`^\s*rate\s*=\s*([0-9][0-9_. ]*[A-Za-z][A-Za-z/]*)\s*$`)
	paddedNumber = regexp.MustCompile(`^[^"']*=\s*0+([0-9][0-9_]*)\s*$`)
)

func syntaxError(path string, data []byte, err error) error {
	syntax, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	line, column := syntax.Position()
	cause := strings.TrimPrefix(syntax.Error(), "toml: ")
	// A curly quote or a no-break space looks right, so point it out.
	if lines := strings.Split(string(data), "\n"); line >= 1 && line <= len(lines) {
		code, _, _ := strings.Cut(lines[line-1], "#")
		if name := quotedName.FindString(code); name != "" { // which may be any text
			code = code[len(name):]
		}
		if i := strings.IndexFunc(code, func(r rune) bool { return r > unicode.MaxASCII }); i >= 0 {
			cause = fmt.Sprintf("type %#U again as a plain quote, space or letter", []rune(code[i:])[0])
		} else if number := paddedNumber.FindStringSubmatch(code); number != nil {
			cause = fmt.Sprintf("a number cannot start with 0: write %s", number[1])
		} else if size := bareSize.FindStringSubmatch(code); size != nil {
			cause = fmt.Sprintf("a number with a unit needs quotes: write %q", size[1])
		}
	}
	return place{path, line}.errorf("bad TOML at column %d: %s", column, cause)
}

type reader struct {
	unstable.Parser
	path string
}

// named returns a field with the key and line of a node.
func (r *reader) named(node *unstable.Node) field {
	f := field{kind: node.Kind}
	var parts []string
	for keys := node.Key(); keys.Next(); {
		parts = append(parts, string(keys.Node().Data))
		f.place = place{r.path, r.Shape(keys.Node().Raw).Start.Line}
	}
	f.key = strings.Join(parts, ".")
	return f
}

// addValue adds a key and value to a table. An inline array of tables reads the
// same as tables in double brackets.
func (r *reader) addValue(to *table, node *unstable.Node) {
	f, value := r.named(node), node.Value()
	f.kind, f.text = value.Kind, string(value.Data)
	if value.Kind != unstable.Array || value.Child() == nil {
		to.fields = append(to.fields, f)
		return
	}
	for items := value.Children(); items.Next(); {
		item := f
		if items.Node().Kind == unstable.InlineTable {
			item.table = &table{place: place{r.path, r.Shape(items.Node().Raw).Start.Line}}
			for pairs := items.Node().Children(); pairs.Next(); {
				r.addValue(item.table, pairs.Node())
			}
		}
		to.fields = append(to.fields, item)
	}
}

// allow returns an error for the first key that is not one of these.
func (t *table) allow(keys ...string) error {
	for _, f := range t.fields {
		if !slices.Contains(keys, f.key) {
			return f.errorf("unknown key %q: the keys here are %s", f.key, strings.Join(keys, ", "))
		}
	}
	return nil
}

func (t *table) find(key string) (field, bool) {
	i := slices.IndexFunc(t.fields, func(f field) bool { return f.key == key })
	if i < 0 {
		return field{}, false
	}
	return t.fields[i], true
}

func (f field) number() (int, error) {
	n, err := strconv.ParseInt(f.text, 0, 32)
	if f.kind != unstable.Integer || err != nil {
		return 0, f.errorf("%s must be a small whole number, without quotes", f.key)
	}
	return int(n), nil
}

func (f field) count() (uint64, error) {
	n, err := strconv.ParseInt(f.text, 0, 64)
	if f.kind != unstable.Integer || err != nil || n < 0 {
		return 0, f.errorf("%s must be a whole number that is not negative, without quotes", f.key)
	}
	return uint64(n), nil
}

// parse hands a string, less the spaces that pasting leaves around it, to its reader.
func (f field) parse(read func(text []byte) error) error {
	if f.kind != unstable.String {
		return f.errorf("%s must be text in quotes", f.key)
	}
	if err := read([]byte(strings.TrimSpace(f.text))); err != nil {
		return f.errorf("%w", err)
	}
	return nil
}
