package member

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/shunbft/shun/messages"
	"github.com/shunbft/shun/runtime/member/internal/config"
	"github.com/shunbft/shun/runtime/member/internal/folder"
	"github.com/shunbft/shun/runtime/transport"
)

// Site says who a new member is, and where it lives.
type Site struct {
	Dir string
	ID  messages.ID
	// Name, which may be empty, is what status calls the member.
	Name string
	// Address is where the other members reach this one.
	Address transport.Address
	// Listen is the [HOST]:PORT to listen for them on, if that is not Address.
	Listen string
	// API is the [HOST]:PORT to serve clients on. Empty stands for 127.0.0.1:7500.
	API string
}

// Keygen makes one member's folder, with its key, its token and its store, and returns its entry.
// The member runs once all entries are in the folder's cluster.toml. It replaces no file. A site
// that makes no sense is a [messages.ErrInvalid].
func Keygen(s Site) (Entry, error) {
	var settings config.Settings
	entry, err := Entry{ID: s.ID, Name: s.Name, Address: s.Address}.checked()
	err = cmp.Or(err, settings.API.UnmarshalText([]byte(cmp.Or(s.API, "127.0.0.1:7500"))))
	if s.Listen != "" {
		err = cmp.Or(err, settings.Listen.UnmarshalText([]byte(s.Listen)))
	}
	if link := cmp.Or(settings.Listen, config.Bind(s.Address)); err == nil && link.Overlaps(settings.API) {
		err = errOverlap(settings.API, link)
	}
	if err != nil {
		return Entry{}, mark(messages.ErrInvalid, err)
	}
	if entry, err = folder.Folder(s.Dir).Create(settings, entry); err != nil {
		return Entry{}, err
	}
	return entryOf(entry), nil
}

// Plan describes a new cluster on one machine. Only Members is needed.
type Plan struct {
	Members int
	// BasePort is the first of the loopback ports that the links take. The APIs take the next
	// Members. Zero stands for 7400.
	BasePort int
	// Names is nil, or has a name, perhaps empty, for each member.
	Names []string
	Coin  messages.CoinSchedule
	// PaperSharing has coins use [messages.SharingPaper], which costs far more than the direct sharing.
	PaperSharing bool
	// LogVersion is 1 or 2. Zero stands for 2.
	LogVersion messages.LogVersion
	// Keep and Rate are as in [messages.LogConfig].
	Keep, Rate uint64
}

// Init makes a cluster's folders, node1, node2 and so on, under dir. All keys are then in one
// place, so it is for trials and tests: in earnest, each host calls [Keygen]. A plan that makes no
// sense is a [messages.ErrInvalid].
func Init(dir string, p Plan) ([]Site, error) {
	p.BasePort = cmp.Or(p.BasePort, 7400)
	file, err := p.file()
	if err != nil {
		return nil, mark(messages.ErrInvalid, err)
	}
	address := func(offset int) string { return fmt.Sprint("127.0.0.1:", p.BasePort+offset) }
	sites := make([]Site, p.Members)
	// Look at all folders first, so as not to leave half a cluster.
	for i := range sites {
		id := messages.ID(i + 1)
		sites[i] = Site{
			Dir: filepath.Join(dir, fmt.Sprint("node", i+1)), ID: id, Name: string(file.Names[id]),
			Address: transport.Address(address(i)), API: address(p.Members + i),
		}
		if err := folder.Folder(sites[i].Dir).Vacant(folder.ClusterFile); err != nil {
			return nil, err
		}
	}
	for _, s := range sites {
		entry, err := Keygen(s)
		if err != nil {
			return nil, err
		}
		file.Members = append(file.Members, transport.Member{Key: entry.Key, Address: entry.Address})
	}
	for _, s := range sites {
		if err := folder.Folder(s.Dir).WriteCluster(file); err != nil {
			return nil, err
		}
	}
	return sites, nil
}

// file checks the plan, and returns its cluster file, as yet without members.
func (p Plan) file() (config.Cluster, error) {
	file := config.Cluster{Keep: p.Keep, Rate: p.Rate, Cluster: transport.Cluster{
		Committee: messages.CommitteeOf(p.Members), Coin: p.Coin, Sharing: messages.SharingDirect, LogVersion: cmp.Or(p.LogVersion, 2),
	}}
	if p.PaperSharing {
		file.Sharing = messages.SharingPaper
	}
	switch highest := math.MaxUint16 - 2*p.Members + 1; {
	case file.Committee.Validate() != nil:
		return file, file.Committee.Validate()
	case p.BasePort < 1 || p.BasePort > highest:
		return file, fmt.Errorf("the base port must be from 1 to %d, to leave room for %d ports", highest, 2*p.Members)
	case p.Names != nil && len(p.Names) != p.Members:
		return file, fmt.Errorf("there are %d names for %d nodes", len(p.Names), p.Members)
	case file.LogVersion > 2:
		return file, errors.New("the log's version must be 1 or 2")
	case max(p.Keep, p.Rate) > math.MaxInt64:
		return file, fmt.Errorf("keep and rate are at most %d", int64(math.MaxInt64))
	}
	names := make([]config.Name, len(p.Names))
	for i, name := range p.Names {
		if err := names[i].UnmarshalText([]byte(name)); err != nil {
			return file, err
		}
		if names[i] != "" && slices.Contains(names[:i], names[i]) {
			return file, fmt.Errorf("the names have %q twice", names[i])
		}
		file.SetName(messages.ID(i+1), names[i])
	}
	return file, nil
}
