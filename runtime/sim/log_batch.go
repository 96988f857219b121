package sim

import "github.com/shunbft/shun/messages/wire"

// batchFormat writes and reads the batches of a run's log.
type batchFormat struct {
	stamped bool // as in version 2
	maxKeys int
}

func (s Scenario) batchFormat() batchFormat {
	return batchFormat{s.Log.Version == 2, s.Log.Limits.of.OrDefault().BatchKeys}
}

func (f batchFormat) add(batch []byte, key string, stamp wire.Epoch, value []byte) []byte {
	if f.stamped {
		return wire.AppendStampedItem(batch, key, stamp, value)
	}
	return wire.AppendItem(batch, key, value)
}

func (f batchFormat) decode(batch []byte) ([]wire.Item, error) {
	if !f.stamped {
		return wire.DecodeBatch(nil, batch)
	}
	stamped, err := wire.DecodeStampedBatch(nil, batch, f.maxKeys)
	items := make([]wire.Item, len(stamped))
	for i := range items {
		items[i] = stamped[i].Item
	}
	return items, err
}
