package sim

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/messages"
)

// Changes lists the changes of a log's committee, in their order. Its text is such as
// "add=4,add=5+add=6:silent+remove=1/same". Commas part the changes, a plus joins the moves of one next
// file, and a slash parts two files that are approved at once. docs/lab.md has the moves. The zero value is none.
type Changes struct{ text string }

const maxChanges, maxRivals = 8, 2

// move is one difference between a committee and the next.
type move struct {
	add, remove messages.ID
	fault       Fault // of a newcomer
	sharing     *messages.SharingScheme
}

// nextFile is the moves that make one, and plannedChange the files that compete.
type (
	nextFile      []move
	plannedChange []nextFile
)

// String returns what [Changes.UnmarshalText] reads.
func (c Changes) String() string { return c.text }

// UnmarshalText replaces the changes by those in a list. It is left to [Scenario.Validate] to see that they fit the committee.
func (c *Changes) UnmarshalText(text []byte) error {
	read := Changes{strings.Join(strings.Fields(string(text)), "")}
	_, err := read.parse()
	if err == nil {
		*c = read
	}
	return err
}

func (c Changes) parse() (plan []plannedChange, err error) {
	if c.text == "" {
		return nil, nil
	}
	for text := range strings.SplitSeq(c.text, ",") {
		var files plannedChange
		for text := range strings.SplitSeq(text, "/") {
			var file nextFile
			for text := range strings.SplitSeq(text, "+") {
				m, err := parseMove(text)
				if err != nil {
					return nil, err
				}
				file = append(file, m)
			}
			files = append(files, file)
		}
		if plan = append(plan, files); len(files) > maxRivals || len(plan) > maxChanges {
			return nil, invalid("there can be %d changes, with %d files in each", maxChanges, maxRivals)
		}
	}
	return plan, nil
}

func parseMove(text string) (m move, err error) {
	verb, rest, _ := strings.Cut(text, "=")
	number, fault, faulty := strings.Cut(rest, ":")
	id, _ := strconv.Atoi(number)
	switch {
	case text == "same":
	case verb == "sharing":
		m.sharing = new(messages.SharingScheme)
		err = m.sharing.UnmarshalText([]byte(rest))
	case verb != "add" && (verb != "remove" || faulty):
		err = invalid("unknown move %q: use add=ID, add=ID:FAULT, remove=ID, sharing=NAME or same", text)
	case id < 1 || id > messages.MaxProcesses:
		err = invalid("the id in %q is not among 1 to %d", text, messages.MaxProcesses)
	case verb == "remove":
		m.remove = messages.ID(id)
	default:
		if m.add = messages.ID(id); faulty {
			m.fault, err = FaultNamed(fault)
		}
	}
	return m, err
}

// after returns the file that the moves make of another, with the newcomers that a function makes.
func (f nextFile) after(present clusterfile.File, newcomer func(move) clusterfile.Entry) (clusterfile.File, error) {
	var c clusterfile.Change
	for _, m := range f {
		if c.Sharing = cmp.Or(m.sharing, c.Sharing); m.add != 0 {
			c.Add = append(c.Add, newcomer(m))
		} else if m.remove != 0 {
			c.Remove = append(c.Remove, m.remove)
		}
	}
	return present.Changed(c)
}

func (s Scenario) changes() bool { return s.Log.Changes != Changes{} }

// firstFile returns the file of era 1, with the members that a function makes.
func (s Scenario) firstFile(founder func(move) clusterfile.Entry) clusterfile.File {
	f := clusterfile.File{Era: 1, Committee: s.Committee, Coin: s.Coins, Sharing: s.Sharing, Keep: s.Log.Keep, Rate: s.Log.Rate}
	if s.Log.Version == 2 {
		f.LogVersion = 2
	}
	for id := range s.Committee.Everyone().All() {
		f.Members = append(f.Members, founder(move{add: id, fault: s.Faults[id]}))
	}
	return f
}

// inEra returns the scenario of one committee's log, whose processes are its slots.
func (s Scenario) inEra(file clusterfile.File, faultOf func(clusterfile.Entry) Fault) Scenario {
	s.Committee, s.Sharing, s.Log.Version, s.Faults = file.Committee, file.Sharing, file.LogVersion, map[messages.ID]Fault{}
	s.Late, s.Log.Lagging, s.Log.Stopped, s.Progress = 0, 0, 0, nil
	for i, e := range file.Members {
		if fault := faultOf(e); fault.New != nil {
			s.Faults[messages.ID(i+1)] = fault
		}
	}
	return s
}

func entryOf(id messages.ID, serial int, key [32]byte) clusterfile.Entry {
	return clusterfile.Entry{ID: id, Key: key, Address: fmt.Sprintf("key%d.example:7400", serial)}
}

// validateChanges tries every committee that can come about, whichever files win.
func (s Scenario) validateChanges() error {
	plan, err := s.Log.Changes.parse()
	switch o := s.Callers; {
	case plan == nil:
		return err
	case s.Older != 0 || s.Log.Records || o.Close != "" || len(o.Beside)+o.Unused > 0:
		return invalid("a log whose committee changes takes no older processes, records or options of the callers")
	case s.count() > s.maxCount()/(len(plan)+1):
		return invalid("the count is %d, but with these changes it must be between 1 and %d", s.Count, s.maxCount()/(len(plan)+1))
	}
	faults := map[clusterfile.Entry]Fault{}
	newcomer := func(m move) clusterfile.Entry {
		e := entryOf(m.add, len(faults), [32]byte{byte(len(faults)), byte(len(faults) >> 8), byte(len(faults) >> 16)})
		faults[e] = m.fault
		return e
	}
	var try func(present clusterfile.File, gone messages.Set) error
	try = func(present clusterfile.File, gone messages.Set) error {
		if int(present.Era) > len(plan) {
			return nil
		}
		for _, moves := range plan[present.Era-1] {
			next, err := moves.after(present, newcomer)
			if err == nil {
				era := s.inEra(next, func(e clusterfile.Entry) Fault { return faults[e] })
				era.Log.Changes = Changes{}
				err = era.Validate()
			}
			if back := idsOf(next) & gone; back != 0 {
				err = fmt.Errorf("id %d has left, and is never given again", lowest(back))
			}
			if err != nil {
				return invalid("change %d: %s", present.Era, strings.TrimPrefix(err.Error(), messages.ErrInvalid.Error()+": "))
			}
			if err := try(next, gone|idsOf(present)&^idsOf(next)); err != nil {
				return err
			}
		}
		return nil
	}
	return try(s.firstFile(newcomer), 0)
}

func idsOf(file clusterfile.File) (ids messages.Set) {
	for _, e := range file.Members {
		ids = ids.With(e.ID)
	}
	return ids
}

// smaller returns the lists with one change, file, move or fault less. Some may be invalid.
func (c Changes) smaller() (list []Changes) {
	for _, text := range simpler(c.text, ",/+:") {
		list = append(list, Changes{text})
	}
	return list
}

// simpler takes a part out of a list of lists, whose separators come from the outside in.
func simpler(text, separators string) (list []string) {
	separator := separators[:1]
	parts := strings.Split(text, separator)
	if separator == ":" {
		return parts[:len(parts)-1]
	}
	if separator == "+" && len(parts) == 1 && text != "same" && text != "" {
		list = append(list, "same")
	}
	for i := 0; i < len(parts) && len(parts) > 1; i++ {
		list = append(list, strings.Join(slices.Delete(slices.Clone(parts), i, i+1), separator))
	}
	for i, part := range parts {
		for _, less := range simpler(part, separators[1:]) {
			list = append(list, strings.Join(slices.Replace(slices.Clone(parts), i, i+1, less), separator))
		}
	}
	return list
}
