package sip

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"
)

// The transports, as they stand in a Via header.
const (
	overUDP = "UDP"
	overTCP = "TCP"
	overTLS = "TLS"
)

// A URI is a sip: or sips: address.
type URI struct{ uri sip.Uri }

// ParseURI reads an address such as sip:ann@example.com:5060;transport=tcp. The scheme may be left out.
func ParseURI(text string) (URI, error) {
	full := text
	if lower := strings.ToLower(text); !strings.HasPrefix(lower, "sip:") && !strings.HasPrefix(lower, "sips:") {
		full = "sip:" + text
	}
	var u URI
	if user, _, found := strings.Cut(full, "@"); found && strings.Count(user, ":") > 1 {
		return u, errors.New("the address has a password, which other users of this machine could see, or another scheme than sip")
	}
	bad := func(r rune) bool { return r > unicode.MaxASCII || r <= ' ' || strings.ContainsRune("<>\"\x7f", r) }
	if strings.ContainsFunc(text, bad) || sip.ParseUri(full, &u.uri) != nil || u.Host() == "" || strings.Contains(u.Host(), "/") ||
		u.uri.Port < 0 || u.uri.Port > 65535 {
		return u, fmt.Errorf("%q is not a SIP address, such as sip:ann@192.0.2.7:5060", text)
	}
	if transport := u.transport(); transport != overUDP && transport != overTCP && transport != overTLS {
		return u, fmt.Errorf("unknown transport %q: want udp, tcp or tls", strings.ToLower(transport))
	}
	u.uri.Headers = nil // they have no place in a request's first line
	return u, nil
}

func (u URI) String() string { return u.uri.String() }

// User returns the part before the @, if there is one.
func (u URI) User() string { return u.uri.User }

// Host returns the name or the address, without brackets.
func (u URI) Host() string { return strings.Trim(u.uri.Host, "[]") }

// Encrypted reports whether the address is reached over TLS.
func (u URI) Encrypted() bool { return u.transport() == overTLS }

func (u URI) transport() string {
	if u.uri.IsEncrypted() {
		return overTLS
	}
	return strings.ToUpper(u.uri.UriParams.GetOr("transport", overUDP))
}

// A Target is an address, and the next hop on the way to it.
type Target struct {
	URI URI
	Hop netip.AddrPort

	// Hosts are all the addresses that the hop's name has.
	Hosts []netip.Addr

	transport string
}

// Resolve finds the way to an address: through hop, which is a proxy or else the address itself.
// A name without a port is looked up as a service first (RFC 3263).
func Resolve(ctx context.Context, address, hop URI) (Target, error) {
	t := Target{URI: address, transport: hop.transport()}
	if address.uri.IsEncrypted() && !hop.Encrypted() {
		return t, fmt.Errorf("%v must be reached over TLS, which %v is not", address, hop)
	}
	host, port := hop.Host(), uint16(hop.uri.Port)
	if literal, err := netip.ParseAddr(host); err == nil {
		t.Hosts = []netip.Addr{literal}
	} else {
		if port == 0 && host != "localhost" {
			service := map[string][2]string{overUDP: {"sip", "udp"}, overTCP: {"sip", "tcp"}, overTLS: {"sips", "tcp"}}[t.transport]
			if _, servers, _ := net.DefaultResolver.LookupSRV(ctx, service[0], service[1], host); len(servers) > 0 {
				host, port = servers[0].Target, servers[0].Port
			}
		}
		if t.Hosts, err = net.DefaultResolver.LookupNetIP(ctx, "ip", host); err != nil {
			return t, fmt.Errorf("cannot find %s: %w", host, err)
		}
	}
	for i := range t.Hosts {
		t.Hosts[i] = t.Hosts[i].Unmap()
	}
	// More SIP servers listen on IPv4 than have an IPv6 address.
	t.Hop = netip.AddrPortFrom(t.Hosts[max(0, slices.IndexFunc(t.Hosts, netip.Addr.Is4))], cmp.Or(port, uint16(sip.DefaultPort(t.transport))))
	if host := t.Hop.Addr(); host.IsUnspecified() || host.IsMulticast() {
		return t, fmt.Errorf("%v is not the address of one host", host)
	}
	return t, nil
}
