package history

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"

	"github.com/shunbft/shun/internal/codec"
	"github.com/shunbft/shun/internal/private"
	"github.com/shunbft/shun/internal/proofs/files"
	"github.com/shunbft/shun/messages"
)

// A file is named by its first and last index. It has a header, the entries as [Encode] gives
// them, and a CRC-32 of its name and all that.
const fileName, fileHeader = "%d-%d", "shun history 1\n"

func (s Span) file() string { return fmt.Sprintf(fileName, s.First, s.Last) }

func (h *History) path(s Span) string { return filepath.Join(h.dir, s.file()) }

// Encode appends each entry's origin and value.
func Encode(data []byte, entries []messages.Entry) []byte {
	for _, e := range entries {
		data = codec.AppendBytes(append(data, byte(e.Origin)), e.Value)
	}
	return data
}

// Decode reads at most [messages.MaxRead] entries, the first of which has an index. They share the data.
func Decode(data []byte, first messages.Index) (entries []messages.Entry, err error) {
	r := codec.NewReader(data)
	for ; r.More(); first++ {
		if len(entries) == messages.MaxRead {
			return nil, errors.New("there are too many entries")
		}
		entries = append(entries, messages.Entry{Index: first, Origin: messages.ID(r.Byte()), Value: r.Bytes("a value", messages.MaxPayload)})
	}
	return entries, r.Err()
}

func (s Span) seal(body []byte) []byte {
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.ChecksumIEEE([]byte(s.file())), crc32.IEEETable, body))
}

func (h *History) writeFile(entries []messages.Entry) error {
	for _, dir := range []string{filepath.Dir(h.dir), h.dir} { // A log that recovers another has history in era 1.
		if err := os.Mkdir(dir, 0o700); err == nil {
			if err := private.SyncDir(filepath.Dir(dir)); err != nil {
				return err
			}
		}
	}
	disk, err := files.Open(h.dir, 0o700)
	if err != nil {
		return err
	}
	s, body := Span{First: entries[0].Index, Last: entries[len(entries)-1].Index}, Encode([]byte(fileHeader), entries)
	if err := errors.Join(files.Replace(disk, s.file(), append(body, s.seal(body)...)), disk.Close()); err != nil {
		return err
	}
	h.Add(s)
	return nil
}

func (h *History) readFile(s Span) ([]messages.Entry, error) {
	count := int(s.Last - s.First + 1)
	h.mu.Lock()
	entries := h.latest
	h.mu.Unlock()
	if len(entries) == count && entries[0].Index == s.First {
		return entries, nil
	}
	data, err := os.ReadFile(h.path(s))
	if err != nil {
		return nil, err
	}
	body := data[:max(len(data)-crc32.Size, 0)]
	rest, known := bytes.CutPrefix(body, []byte(fileHeader))
	if entries, err = Decode(rest, s.First); err != nil || !known || len(entries) != count || !bytes.Equal(data[len(body):], s.seal(body)) {
		return nil, fmt.Errorf("%s is damaged, or of a later version: stop the member, remove that file, and start it again", h.path(s))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.latest = entries
	return entries, nil
}
