package eras

import (
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type somePast struct{ past }

func TestReadingOlderErasDoesNotCloseALingeringNode(t *testing.T) {
	s := &shelf{log: slog.New(slog.DiscardHandler), volumes: map[uint64]*volume{}}
	closes := 0
	s.put(9, somePast{}, func() error { closes++; return nil })
	s.sweep()
	require.Zero(t, closes, "its time does not run before the next era has the tree")

	s.linger = time.Hour
	s.release(9)
	for era := range uint64(maxOpen) {
		v := s.volume(1 + era)
		v.past, v.close = somePast{}, func() error { return nil }
	}
	s.sweep()
	require.Zero(t, closes)
	require.Nil(t, s.volumes[1].past, "the one that was read the longest ago makes room")

	s.linger = 0
	s.release(9)
	s.sweep()
	require.Equal(t, 1, closes)
}
