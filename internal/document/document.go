// Package document reads the TOML files that people edit, so that every mistake is reported with
// its line.
package document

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

// Version is the format of the cluster file and of a node's settings. A file that states none has format 1.
const Version = 1

// Place is a line of a file.
type Place struct {
	path string
	Line int
}

// Errorf returns an error that begins with the place.
func (p Place) Errorf(format string, args ...any) error {
	return fmt.Errorf("%s:%d: %w", p.path, p.Line, fmt.Errorf(format, args...))
}

// Field is a key and its value. The decoder of go-toml forgets where values stood
// and ignores the case of keys, so files are read through its parser instead.
type Field struct {
	Place
	Key  string
	Kind unstable.Kind
	text string
	// Table is set if the field is one table of an array of tables.
	Table *Table
	// Section is set if the field is a table in single brackets.
	Section *Table
}

// Table is the top of a file, or one of its tables.
type Table struct {
	Place
	Fields []Field
}

// Read returns the top table of a file, after checking its version.
func Read(path string) (*Table, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse is [Read] for text that is UTF-8, with LF line ends. The path is for errors.
func Parse(path string, data []byte) (*Table, error) {
	if err := toml.Unmarshal(data, new(map[string]any)); err != nil {
		return nil, syntaxError(path, data, err)
	}
	r := reader{path: path}
	r.Reset(data)
	top := &Table{Place: Place{path, 1}}
	for current := top; r.NextExpression(); {
		switch node := r.Expression(); node.Kind {
		case unstable.Table, unstable.ArrayTable:
			f := r.named(node)
			if current = (&Table{Place: f.Place}); node.Kind == unstable.ArrayTable {
				f.Table = current
			} else {
				f.Section = current
			}
			top.Fields = append(top.Fields, f)
		default:
			r.addValue(current, node)
		}
	}
	if r.Error() != nil {
		return nil, fmt.Errorf("%s: %w", path, r.Error())
	}
	if f, ok := top.Find("version"); ok {
		if n, err := f.Number(); err != nil {
			return nil, err
		} else if n != Version {
			return nil, f.Errorf("the file has version %d, but this program reads version %d", n, Version)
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
	return Place{path, line}.Errorf("bad TOML at column %d: %s", column, cause)
}

type reader struct {
	unstable.Parser
	path string
}

// named returns a field with the key and line of a node.
func (r *reader) named(node *unstable.Node) Field {
	f := Field{Kind: node.Kind}
	var parts []string
	for keys := node.Key(); keys.Next(); {
		parts = append(parts, string(keys.Node().Data))
		f.Place = Place{r.path, r.Shape(keys.Node().Raw).Start.Line}
	}
	f.Key = strings.Join(parts, ".")
	return f
}

// addValue adds a key and value to a table. An inline array of tables reads the
// same as tables in double brackets.
func (r *reader) addValue(to *Table, node *unstable.Node) {
	f, value := r.named(node), node.Value()
	f.Kind, f.text = value.Kind, string(value.Data)
	if value.Kind != unstable.Array || value.Child() == nil {
		to.Fields = append(to.Fields, f)
		return
	}
	for items := value.Children(); items.Next(); {
		item := f
		if items.Node().Kind == unstable.InlineTable {
			item.Table = &Table{Place: Place{r.path, r.Shape(items.Node().Raw).Start.Line}}
			for pairs := items.Node().Children(); pairs.Next(); {
				r.addValue(item.Table, pairs.Node())
			}
		}
		to.Fields = append(to.Fields, item)
	}
}

// Allow returns an error for the first key that is not one of these.
func (t *Table) Allow(keys ...string) error {
	for _, f := range t.Fields {
		if !slices.Contains(keys, f.Key) {
			return f.Errorf("unknown key %q: the keys here are %s", f.Key, strings.Join(keys, ", "))
		}
	}
	return nil
}

// Find returns the first field with a key.
func (t *Table) Find(key string) (Field, bool) {
	i := slices.IndexFunc(t.Fields, func(f Field) bool { return f.Key == key })
	if i < 0 {
		return Field{}, false
	}
	return t.Fields[i], true
}

// Number returns a small whole number.
func (f Field) Number() (int, error) {
	n, err := strconv.ParseInt(f.text, 0, 32)
	if f.Kind != unstable.Integer || err != nil {
		return 0, f.Errorf("%s must be a small whole number, without quotes", f.Key)
	}
	return int(n), nil
}

// Count returns a whole number that is not negative.
func (f Field) Count() (uint64, error) {
	n, err := strconv.ParseInt(f.text, 0, 64)
	if f.Kind != unstable.Integer || err != nil || n < 0 {
		return 0, f.Errorf("%s must be a whole number that is not negative, without quotes", f.Key)
	}
	return uint64(n), nil
}

// Parse hands a string, less the spaces that pasting leaves around it, to its reader.
func (f Field) Parse(read func(text []byte) error) error {
	if f.Kind != unstable.String {
		return f.Errorf("%s must be text in quotes", f.Key)
	}
	if err := read([]byte(strings.TrimSpace(f.text))); err != nil {
		return f.Errorf("%w", err)
	}
	return nil
}
