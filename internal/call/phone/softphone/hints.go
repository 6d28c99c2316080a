package softphone

import (
	"context"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/link"
)

// Where wpa_supplicant keeps a control socket for each interface.
const wpaFolder = "/run/wpa_supplicant"

// Hints say where link hints come from.
type Hints struct {
	// System takes them from the kernel, and from wpa_supplicant for a call that is on Wi-Fi.
	System bool

	// Socket and WPA, unless empty, are the paths for [link.Socket] and [link.WPASupplicant].
	Socket, WPA string
}

// Named returns the sources that were asked for by name, which serve all calls.
func (h Hints) Named() (sources []link.Source) {
	if h.Socket != "" {
		sources = append(sources, link.Socket(h.Socket))
	}
	if h.WPA != "" {
		sources = append(sources, link.WPASupplicant(h.WPA))
	}
	return sources
}

// OnPath returns the sources for one call's path.
func (h Hints) OnPath(local, peer netip.Addr) []link.Source {
	if !h.System {
		return nil
	}
	sources := []link.Source{link.Netlink(peer)}
	if name := interfaceWith(local); name != "" && h.WPA == "" {
		socket := filepath.Join(wpaFolder, name)
		if _, err := os.Stat(socket); !os.IsNotExist(err) {
			sources = append(sources, link.WPASupplicant(socket))
		}
	}
	return sources
}

// interfaceWith returns the name of the interface that has an address, or nothing.
func interfaceWith(address netip.Addr) string {
	interfaces, _ := net.Interfaces()
	for _, i := range interfaces {
		networks, _ := i.Addrs()
		for _, network := range networks {
			if prefix, err := netip.ParsePrefix(network.String()); err == nil && prefix.Addr() == address.WithZone("") {
				return i.Name
			}
		}
	}
	return ""
}

// Follow gives a source's hints to use until ctx is done. workers is done once the source has been released.
func Follow(ctx context.Context, workers *sync.WaitGroup, source link.Source, use func(voxkeel.Hint)) error {
	hints, err := source.Subscribe(ctx)
	if err != nil {
		return err
	}
	workers.Go(func() {
		for hint := range hints {
			use(hint)
		}
	})
	return nil
}
