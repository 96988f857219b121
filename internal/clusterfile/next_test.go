package clusterfile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/clusterfile"
	"github.com/shunbft/shun/internal/proofs/notes"
	"github.com/shunbft/shun/messages"
)

func entry(id messages.ID, key byte) clusterfile.Entry {
	return clusterfile.Entry{ID: id, Key: [32]byte{key}, Address: fmt.Sprintf("h%d.example:7400", key)}
}

// first has a log of version 1.
func first() clusterfile.File {
	return clusterfile.File{Era: 1, Committee: messages.CommitteeOf(4), Keep: 1000, Members: []clusterfile.Entry{entry(1, 1), entry(2, 2), entry(3, 3), entry(4, 4)}}
}

func changed(t testing.TB, f clusterfile.File, c clusterfile.Change) clusterfile.File {
	next, err := f.Changed(c)
	require.NoError(t, err)
	return next
}

// history has member 4 change its key, and then leave for member 200.
func history(t testing.TB) (files []clusterfile.File, chain notes.Chain) {
	files = []clusterfile.File{first()}
	chain.First = files[0].Signers()
	for _, c := range []clusterfile.Change{{Add: []clusterfile.Entry{entry(4, 44)}}, {Add: []clusterfile.Entry{entry(200, 200)}, Remove: []messages.ID{4}}} {
		next := changed(t, files[len(files)-1], c)
		require.NoError(t, next.CheckNext(chain))
		files = append(files, next)
		chain.Handovers = append(chain.Handovers, notes.SignedHandover{Statement: notes.Handover{Next: next.Signers()}})
	}
	return files, chain
}

func TestAFileIsReadAsItWasWritten(t *testing.T) {
	files, _ := history(t)
	recovered := files[2]
	recovered.Era, recovered.LogID, recovered.Previous, recovered.Follows = 1, notes.Digest{}, notes.Digest{}, nil
	recovered.Recovers.Head = notes.Head{Log: notes.Digest{1}, Start: 5, Size: 7}
	recovered.Members[0].Name = `Ünï "co" \ de`
	for _, f := range append(files, recovered, recovered.Next(), recovered.Next().Next()) {
		read, err := clusterfile.Parse("next.toml", f.Text())
		require.NoError(t, err)
		require.Equal(t, f, read)
	}
}

// Members of different releases sign these bytes.
func TestTheCanonicalFormStaysTheSame(t *testing.T) {
	files, _ := history(t)
	require.Equal(t, "24685525f01915373643a777fd2540351325f0ce6c250097aee9f59a7fabc917", files[2].Digest().String())
}

func TestLayoutDoesNotChangeTheDigest(t *testing.T) {
	files, _ := history(t)
	f := files[2]
	moved := "\n" + f.Members[0].Text()
	text := "\uFEFF# agreed on Monday\n" + strings.Replace(string(f.Text()), moved, "", 1) + moved
	read, err := clusterfile.Parse("next.toml", []byte(strings.NewReplacer("\n", " \r\n", " = ", "=", `"`, "'").Replace(text)))
	require.NoError(t, err)
	require.Equal(t, f.Digest(), read.Digest())

	hash := read.Signers().Hash()
	read.Members[0].Address, read.Keep = "elsewhere:1", 5
	require.NotEqual(t, f.Digest(), read.Digest())
	require.Equal(t, hash, read.Signers().Hash())
}

func TestAMistakeInANextFileIsNamed(t *testing.T) {
	files, _ := history(t)
	for _, c := range []struct {
		era             int
		old, new, cause string
	}{
		{2, "era = 2", "era = 3", "era 3 cannot follow era 1"},
		{2, "era = 2", "era = 0", ":3: era is 0, but eras count from 1"},
		{2, "era = 2\n", "", "era 1 follows no committee"},
		{2, "log_id", "# log_id", "log_id is missing"},
		{2, "log_version = 2", "log_version = 1", "log_version must be 2 after a change"},
		{2, "era = 1\nt = 1", "era = 1\nt = 0", ":2: log_id is not the hash of the first committee"},
		{2, "era = 1\n", "era = 1\nkeep = 5\n", "keep is no key of [follows]: move it above"},
		{2, "[follows]", "[[follows]]", "must have the committee before it, under [follows]"},
		{3, "previous", "# previous", "previous is missing"},
		{3, "id = 200", "id = 256", "id 256 is not from 1 to 255"},
		{3, "t = 1", "t = 2", "n must exceed 3t"},
		{1, "t = 1", "log_id = \"" + notes.Digest{}.String() + "\"", "log_id is not the hash of this first committee"},
		{1, "t = 1", `recovers = "all"`, "not what the command recover wrote"},
		{1, "id = 4", "id = 200", "id 200 leaves a gap"},
	} {
		text := string(files[c.era-1].Text())
		require.Contains(t, text, c.old)
		_, err := clusterfile.Parse("next.toml", []byte(strings.Replace(text, c.old, c.new, 1)))
		require.ErrorContains(t, err, c.cause)
	}
}

func TestACommitteeHasAtMost64(t *testing.T) {
	var c clusterfile.Change
	for id := range messages.ID(60) {
		c.Add = append(c.Add, entry(100+id, byte(100+id)))
	}
	next := changed(t, first(), c)
	require.NoError(t, next.CheckNext(notes.Chain{First: first().Signers()}))
	_, err := clusterfile.Parse("next.toml", append(next.Text(), entry(255, 255).Text()...))
	require.ErrorContains(t, err, "n = 65, but the most is 64")
	_, err = next.Changed(clusterfile.Change{Add: []clusterfile.Entry{entry(255, 255)}})
	require.ErrorContains(t, err, "n = 65, but the most is 64")
}

func TestANextFileMustFollowThePresentCommittee(t *testing.T) {
	files, chain := history(t)
	present := files[2]
	adding := func(e clusterfile.Entry, without ...messages.ID) clusterfile.File {
		return changed(t, present, clusterfile.Change{Add: []clusterfile.Entry{e}, Remove: without})
	}
	require.NoError(t, present.Next().CheckNext(chain))
	require.NoError(t, adding(entry(5, 5)).CheckNext(chain))

	other, sibling, unordered := first(), files[1].Next(), present.Next()
	other.Members[0].Key[1]++
	slices.Reverse(unordered.Members)
	for cause, next := range map[string]clusterfile.File{
		"not a next file":       files[0],
		"it is for another log": other.Next(),
		"stale: its committee has taken over already, in era 2":   files[1],
		"stale: it would begin era 3, but this is era 3":          sibling,
		"this member is only in era 3":                            present.Next().Next(),
		"under [follows] is not the present one":                  sibling.Next(),
		"id 4 left after era 2":                                   adding(entry(4, 5)),
		"member 5 is the one that member 4 had in era 1":          adding(entry(5, 4)),
		"member 200 is the one that member 4 had in era 2":        adding(entry(200, 44)),
		"the key of member 5 is the one that member 1 had in era": adding(entry(5, 1), 1),
		"member 5 has no key":                                     adding(entry(5, 0)),
		"in the order of their ids":                               unordered,
	} {
		err := next.CheckNext(chain)
		require.ErrorContains(t, err, cause)
		if strings.HasPrefix(cause, "stale") {
			require.ErrorIs(t, err, clusterfile.ErrStale)
		}
	}
	require.ErrorContains(t, present.Next().CheckNext(notes.Chain{First: present.Signers()}), "does not have all earlier committees")
}

func TestAChangeKeepsWhatItDoesNotName(t *testing.T) {
	three := []clusterfile.Entry{entry(5, 5), entry(6, 6), entry(7, 7)}
	require.Equal(t, messages.Committee{N: 7, T: 2}, changed(t, first(), clusterfile.Change{Add: three}).Committee)
	require.Equal(t, messages.Committee{N: 7, T: 1}, changed(t, first(), clusterfile.Change{Add: three, T: new(1)}).Committee)
	require.Equal(t, messages.Committee{N: 3, T: 0}, changed(t, first(), clusterfile.Change{Remove: []messages.ID{2}}).Committee)
	modest := first()
	modest.Committee.T, modest.Members[3].Name = 0, "Delta"
	next := changed(t, modest, clusterfile.Change{Add: []clusterfile.Entry{entry(4, 44)}})
	require.Equal(t, messages.Committee{N: 4, T: 0}, next.Committee)
	require.EqualValues(t, "Delta", next.Members[3].Name)
	require.Equal(t, entry(4, 4).Key, next.Follows.Members[3].Key)

	taken := entry(5, 5)
	taken.Address = entry(1, 1).Address
	for cause, c := range map[string]clusterfile.Change{
		"there is no member 9":               {Remove: []messages.ID{9}},
		"member 4 is both added and removed": {Add: []clusterfile.Entry{entry(4, 44)}, Remove: []messages.ID{4}},
		"two entries have the id 5":          {Add: []clusterfile.Entry{entry(5, 5), entry(5, 6)}},
		"members 1 and 5 have the same addr": {Add: []clusterfile.Entry{taken}},
		"at least 1 process":                 {Remove: []messages.ID{1, 2, 3, 4}},
		"n must exceed 3t":                   {T: new(2)},
	} {
		_, err := first().Changed(c)
		require.ErrorContains(t, err, cause)
	}
}

func FuzzParse(f *testing.F) {
	files, chain := history(f)
	for _, file := range append(files, files[2].Next()) {
		f.Add(file.Text())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := clusterfile.Parse("f", data)
		if err != nil {
			return
		}
		_ = file.CheckNext(chain)
		again, err := clusterfile.Parse("f", file.Text())
		require.NoError(t, err)
		require.Equal(t, file.Text(), again.Text())
		require.Equal(t, file.Signers(), again.Signers())
	})
}

func TestEveryDifferenceIsTold(t *testing.T) {
	present := first()
	next := changed(t, present, clusterfile.Change{
		Add: []clusterfile.Entry{entry(4, 44), entry(9, 9)}, Remove: []messages.ID{1}, Sharing: new(messages.SharingDirect), T: new(0),
	})
	next.Members[0].Address, next.Members[1].Name, next.Coin, next.Keep, next.Rate = "b:1", "Oslo", messages.CoinAlways, 0, 500
	require.Equal(t, []string{
		"member 1 leaves",
		`member 2 moves from "h2.example:7400" to "b:1"`,
		`member 3 is called "Oslo"`,
		`member 4 is replaced by a newcomer at "h44.example:7400", with the key ed25519:LAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=`,
		`member 9 joins at "h9.example:7400", with the key ed25519:CQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=`,
		"t goes from 1 to 0",
		"the coin schedule goes from optimistic to always",
		"the sharing goes from paper to direct",
		"the log's version goes from 1 to 2",
		"keep goes from 1000 to all entries",
		"the rate goes from no limit to 500",
	}, present.Differences(next))
	require.Empty(t, next.Differences(next.Next()))

	misleading := first().Next()
	misleading.Follows.Members[1].Address = "x.example:1"
	require.Equal(t, []string{
		`CHECK [follows]: it sends newcomers to "x.example:1" for member 2, which is at "h2.example:7400"`, "the log's version goes from 1 to 2",
	}, first().Differences(misleading))
}
