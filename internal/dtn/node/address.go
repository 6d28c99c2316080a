package node

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// DefaultPort is IANA's for both convergence layers.
const DefaultPort = 4556

// A Neighbour is a node that this one exchanges bundles with.
type Neighbour struct {
	// ID is that of its node, or of any endpoint on it. Zero means whichever it
	// announces; on UDP, where none is announced, a Direct neighbour needs one.
	ID bundle.EID

	// Host is its IP address or name. Bundles are taken only from there.
	Host string

	// Port is where it listens. With zero, on TCP, this node waits for it to connect.
	Port uint16

	UDP  bool
	Role route.Role
}

// ParseNeighbour reads [ID=][tcp://|udp://]HOST[:PORT]. The port is 4556 unless given.
func ParseNeighbour(text string, role route.Role) (Neighbour, error) {
	nb, address := Neighbour{Role: role, Port: DefaultPort}, text
	if i := strings.LastIndexByte(text, '='); i >= 0 {
		if err := nb.ID.UnmarshalText([]byte(text[:i])); err != nil {
			return Neighbour{}, err
		}
		address = text[i+1:]
	}
	if address, nb.UDP = strings.CutPrefix(address, "udp://"); !nb.UDP {
		address = strings.TrimPrefix(address, "tcp://")
	}
	nb.Host = strings.TrimSuffix(strings.TrimPrefix(address, "["), "]")
	if host, port, err := net.SplitHostPort(address); err == nil {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return Neighbour{}, fmt.Errorf("%q is not a neighbour: want [ID=][tcp://|udp://]HOST[:PORT], with a port up to 65535", text)
		}
		nb.Host, nb.Port = host, uint16(number)
	}
	return nb, nb.check()
}

func (nb Neighbour) check() error {
	const nameLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"
	isName := func(s string) bool { return strings.Trim(s, nameLetters) == "" }
	ip, notIP := netip.ParseAddr(nb.Host)
	switch {
	case nb.Host == "" || notIP != nil && !isName(nb.Host) || !isName(ip.Zone()) || ip.IsUnspecified() || ip.IsMulticast():
		return fmt.Errorf("%q is not the address or the name of one host", nb.Host)
	case nb.Role < route.Direct || nb.Role > route.Gateway:
		return fmt.Errorf("unknown role %d", nb.Role)
	case nb.UDP && nb.Port == 0:
		return fmt.Errorf("%v needs a port", nb)
	case nb.UDP && nb.Role == route.Direct && nb.ID.IsZero():
		return fmt.Errorf("%v needs an ID, since UDP announces none", nb)
	}
	return nil
}

// String returns what ParseNeighbour reads.
func (nb Neighbour) String() string {
	text := "tcp://"
	if nb.UDP {
		text = "udp://"
	}
	text += net.JoinHostPort(nb.Host, strconv.Itoa(int(nb.Port)))
	if nb.ID.IsZero() {
		return text
	}
	return nb.ID.String() + "=" + text
}
