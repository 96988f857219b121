package runtime_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/shunbft/shun/internal/testkit"
	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime"
)

// tape is all its commands end to end. A command's result is the length so far.
type tape struct {
	text                    []byte
	applied, restored       int
	snapshotErr, restoreErr error
}

func (m *tape) Apply(e messages.Entry) int {
	m.text, m.applied = append(m.text, e.Value...), m.applied+1
	return len(m.text)
}

func (m *tape) Snapshot(w io.Writer) error {
	_, err := w.Write(m.text)
	return errors.Join(err, m.snapshotErr)
}

func (m *tape) Restore(r io.Reader) (err error) {
	m.restored++
	m.text, err = io.ReadAll(r)
	return errors.Join(err, m.restoreErr)
}

type recorder struct {
	*runtime.Replica[int]
	c    *committee
	tape *tape
}

func (c *committee) replicate(id messages.ID, m *tape, options ...runtime.LogOption) recorder {
	c.t.Helper()
	r, err := runtime.Replicate(c.ctx, c.nodes[id-1], logName, m, options...)
	require.NoError(c.t, err)
	c.t.Cleanup(func() { _ = r.Close() }) // the tests that expect a failure check it
	return recorder{r, c, m}
}

func (c *committee) replicas(options ...runtime.LogOption) (all []recorder) {
	c.t.Helper()
	for _, node := range c.nodes {
		all = append(all, c.replicate(node.ID(), new(tape), options...))
	}
	return all
}

func (r recorder) run(key, command string) int {
	r.c.t.Helper()
	result, err := r.Execute(r.c.ctx, key, []byte(command))
	require.NoError(r.c.t, err)
	return result
}

func (r recorder) text() (text string) {
	r.c.t.Helper()
	require.NoError(r.c.t, r.Read(r.c.ctx, func() { text = string(r.tape.text) }))
	return text
}

func TestReplicaGivesEachCallerItsOwnResult(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		for _, n := range []int{1, 4} {
			c := s.committee(t, n).start(n)
			replicas := c.replicas(runtime.WithCheckpoints(8, 0, 0))
			results := make([]int, 200)
			var calls sync.WaitGroup
			for i := range results {
				calls.Go(func() {
					var err error
					results[i], err = replicas[i%n].Execute(c.ctx, "", []byte{byte(i)})
					assert.NoError(t, err)
				})
			}
			calls.Wait()
			text := replicas[0].text()
			require.Len(t, text, len(results))
			for i, length := range results {
				assert.EqualValues(t, i, text[length-1])
			}
			for _, r := range replicas {
				assert.Equal(t, text, r.text())
				assert.NoError(t, r.Close())
			}
		}
	})
}

func TestReplicaAppliesARetryOnceAndRepeatsItsResult(t *testing.T) {
	replicas := style{}.committee(t, 4).start(4).replicas()
	for i, r := range replicas {
		assert.Equal(t, 3, r.run("k", "pay"))
		assert.Equal(t, 4+i, r.run("", "."))
	}
	assert.Equal(t, "pay....", replicas[0].text())
	assert.EqualValues(t, 5, replicas[0].ReadLocal(func() {}))
}

func TestReplicaForgetsOldResults(t *testing.T) {
	c := style{}.committee(t, 1).start(1)
	r := c.replicas()[0]
	r.run("k", "pay")
	for range 16<<10 - 2 {
		r.Log().Submit("", nil)
	}
	r.run("", "")
	assert.Equal(t, 3, r.run("k", "pay"))
	r.run("", "")
	_, err := r.Execute(c.ctx, "k", []byte("pay"))
	require.ErrorIs(t, err, messages.ErrNoResult)
	assert.Equal(t, "pay", r.text())
}

// trimAll has running replicas apply some commands, and trim the first.
func (c *committee) trimAll(replicas []recorder) (text string) {
	c.t.Helper()
	for i := range 10 {
		replicas[0].run(fmt.Sprint("k", i), fmt.Sprint(i))
	}
	for _, r := range replicas {
		c.untilLog(r.Log(), trimmedPast(1))
	}
	return "0123456789"
}

func TestReplicaThatIsLateRestoresASnapshot(t *testing.T) {
	onBothDispatchers(t, func(t *testing.T, s style) {
		c := s.committee(t, 4).start(3)
		want := c.trimAll(c.replicas(runtime.WithKeep(2)))
		late := c.start(1).replicate(4, new(tape), runtime.WithKeep(2))
		require.Equal(t, want, late.text())
		late.ReadLocal(func() {
			assert.Positive(t, late.tape.restored)
			assert.Less(t, late.tape.applied, len(want))
		})
		_, err := late.Execute(c.ctx, "k0", []byte("0"))
		require.ErrorIs(t, err, messages.ErrNoResult)
		assert.Equal(t, len(want)+1, late.run("", "."))
	})
}

func TestReplicaReadWaitsWhereReadLocalIsStale(t *testing.T) {
	c := style{}.committee(t, 4)
	setDeaf := c.deafen()
	replicas := c.start(4).replicas()
	setDeaf(true)
	for range 6 {
		replicas[0].run("", "x")
	}
	behind := replicas[3]
	assert.Zero(t, behind.ReadLocal(func() { assert.Empty(t, behind.tape.text) }))
	setDeaf(false)
	assert.Equal(t, "xxxxxx", behind.text())
}

func TestReplicaStopsWhenItsSnapshotFails(t *testing.T) {
	broken := errors.New("broken")
	c := style{}.committee(t, 1).start(1)
	r := c.replicate(1, &tape{snapshotErr: broken}, runtime.WithCheckpoints(1, 0, 0))
	assert.Equal(t, 1, r.run("", "a"), "it was applied before the snapshot")
	<-r.Done()
	_, err := r.Execute(c.ctx, "", []byte("refused"))
	require.ErrorIs(t, err, broken)
	require.ErrorIs(t, err, messages.ErrClosed)
	require.ErrorIs(t, r.Read(c.ctx, func() { t.Error("it read") }), broken)
	require.ErrorIs(t, r.Close(), broken)

	mended := c.replicate(1, new(tape), runtime.WithCheckpoints(1, 0, 0))
	assert.Equal(t, "a", mended.text())
	assert.Equal(t, "a", string(c.checkpointAt(mended.Log(), 1).Snapshot))
}

func TestReplicaStopsWhenItsRestoreFails(t *testing.T) {
	broken := errors.New("broken")
	c := style{}.committee(t, 4)
	setDeaf := c.deafen()
	replicas := c.start(3).replicas(runtime.WithKeep(2))
	setDeaf(true)
	late := c.start(1).replicate(4, &tape{restoreErr: broken}, runtime.WithKeep(2))
	want := c.trimAll(replicas)
	setDeaf(false)
	<-late.Done()
	require.ErrorIs(t, late.Close(), broken)

	_, err := runtime.Replicate(c.ctx, c.nodes[3], logName, &tape{restoreErr: broken}, runtime.WithKeep(2))
	require.ErrorIs(t, err, broken)
	assert.Equal(t, want, c.replicate(4, new(tape), runtime.WithKeep(2)).text())
}

func TestReplicaFailsItsCallsWhenItEnds(t *testing.T) {
	for _, end := range []struct {
		do         func(recorder) error
		want, left error
	}{
		{recorder.Close, messages.ErrClosed, nil},
		{func(r recorder) error { return r.c.nodes[0].Close() }, messages.ErrClosed, nil},
		{func(r recorder) error { return r.c.nodes[0].CloseScope(r.c.ctx, logScope) }, messages.ErrScopeClosed, messages.ErrScopeClosed},
	} {
		c := style{}.committee(t, 4).start(1) // which cannot commit alone
		r, errs := c.replicas()[0], make(chan error)
		go func() { errs <- r.Read(c.ctx, func() {}) }()
		c.untilLog(r.Log(), func(s messages.LogStatus) bool { return s.OpenBatches == 1 })
		go func() {
			_, err := r.Execute(c.ctx, "", nil)
			errs <- err
		}()
		c.untilLog(r.Log(), func(s messages.LogStatus) bool { return s.Waiting == 1 })
		require.NoError(t, end.do(r))
		require.ErrorIs(t, <-errs, end.want)
		require.ErrorIs(t, <-errs, end.want)
		<-r.Done()
		require.ErrorIs(t, r.Close(), end.left)
	}
}

func TestReplicaSurvivesARestart(t *testing.T) {
	run := durable(t, 4)
	var want string
	run(func(c *committee) { want = c.trimAll(c.replicas(runtime.WithKeep(2))) })
	run(func(c *committee) {
		replicas := c.replicas(runtime.WithKeep(2))
		replicas[0].ReadLocal(func() { assert.Equal(t, want, string(replicas[0].tape.text), "with no wait") })
		_, err := replicas[1].Execute(c.ctx, "k0", []byte("0"))
		require.ErrorIs(t, err, messages.ErrNoResult)
		replicas[0].run("", ".")
		assert.Equal(t, want+".", replicas[3].text())
	})
}

func TestReplicaGoesOnInACommitteeOfAnotherSize(t *testing.T) {
	old := style{}.committee(t, 4).start(4)
	for i, r := range old.replicas() {
		r.run(fmt.Sprint("k", i), fmt.Sprint(i))
		require.NoError(t, r.Close())
	}
	log := old.replicas(runtime.WithCheckpoints(0, 0, 1))[0].Log()
	start := runtime.WithStart(old.checkpointAt(log, old.sync(log)))

	run := durable(t, 2)
	for _, want := range []string{"0123.", "0123.."} { // a log that is not new ignores the start
		run(func(c *committee) {
			next := c.replicas(start)
			assert.EqualValues(t, 4, c.add(next[0].Log(), "k3", "3"), "the key of a process that has gone")
			assert.Equal(t, len(want), next[1].run("", "."))
			assert.Equal(t, want, next[0].text())
			_, err := next[0].Log().Read(c.ctx, 4, 0)
			assert.Equal(t, &messages.TrimmedError{First: 5}, err)
		})
	}
}

func TestReplicateRestoresAStartAtIndexZeroBeforeItReturns(t *testing.T) {
	start := runtime.WithStart(messages.Checkpoint{Snapshot: []byte("seed")})
	c, broken := style{}.committee(t, 1).start(1), errors.New("broken")
	_, err := runtime.Replicate(c.ctx, c.nodes[0], logName, &tape{restoreErr: broken}, start)
	require.ErrorIs(t, err, broken)
	r := c.replicate(1, new(tape), start)
	r.ReadLocal(func() { assert.Equal(t, "seed", string(r.tape.text)) })
}

func TestASnapshotOfManyPartsIsRestoredWhole(t *testing.T) {
	cluster, err := runtime.NewCluster(1)
	require.NoError(t, err)
	defer func() { assert.NoError(t, cluster.Close()) }()
	node, first, second := cluster.Nodes()[0], new(tape), new(tape)
	r, err := runtime.Replicate(t.Context(), node, logName, first, runtime.WithCheckpoints(11, 0, 0))
	require.NoError(t, err)
	chance := testkit.NewChance(1)
	for range 12 {
		_, err := r.Execute(t.Context(), "", chance.Bytes(messages.MaxPayload))
		require.NoError(t, err)
	}
	require.NoError(t, r.Close())
	r, err = runtime.Replicate(t.Context(), node, logName, second)
	require.NoError(t, err)
	require.NoError(t, r.Close())
	assert.Equal(t, [2]int{1, 1}, [2]int{second.restored, second.applied})
	assert.True(t, bytes.Equal(first.text, second.text))
}

// slowTape has a function called once it has read the first byte of a snapshot.
type slowTape struct {
	tape
	meanwhile func()
}

func (m *slowTape) Restore(r io.Reader) error {
	first := make([]byte, 1)
	if _, err := io.ReadFull(r, first); err != nil {
		return err
	}
	m.meanwhile()
	return m.tape.Restore(io.MultiReader(bytes.NewReader(first), r))
}

func TestARestoreIsFinishedOrReported(t *testing.T) {
	cluster, err := runtime.NewCluster(1)
	require.NoError(t, err)
	node, start := cluster.Nodes()[0], runtime.WithStart(messages.Checkpoint{Index: 1, Snapshot: make([]byte, 1<<20)})
	ctx, cancel := context.WithCancel(t.Context())
	m := &slowTape{meanwhile: cancel}
	if r, err := runtime.Replicate(ctx, node, logName, m, start); err == nil {
		require.NoError(t, r.Close())
	}
	assert.Len(t, m.text, 1<<20)

	_, err = runtime.Replicate(t.Context(), node, logName, &slowTape{meanwhile: func() { assert.NoError(t, cluster.Close()) }})
	require.ErrorIs(t, err, messages.ErrClosed)
	assert.ErrorContains(t, err, "restoring the snapshot after entry 1")
}
