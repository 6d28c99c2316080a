// Package signalling follows the SIP in a capture, over UDP and TCP, and says
// which session description an RTP stream belongs to.
package signalling

import (
	"net/netip"
	"slices"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
)

// A generation holds about this many addresses, formats and keys: some
// thousands of calls, in a few megabytes.
const generationSize = 1 << 16

// A Call is what the descriptions with one Call-ID share.
type Call struct {
	// ID has no characters that a terminal obeys.
	ID string

	// Keys are the latest SDES keys of both parties.
	Keys []secure.Key
}

// A generation is the descriptions of one stretch of the capture.
type generation struct {
	byAddress map[netip.AddrPort]*Media // the zero address stands for any
	bySSRC    map[uint32]*Media
	calls     map[string]*Call
	size      int
}

// A Directory remembers the recent descriptions. The zero value is ready to use.
type Directory struct {
	generations [2]generation // the newer first
	revision    int

	connections map[direction]*connection
	held        int // bytes, in all connections
}

// Add looks at a packet, and reports whether it is TCP or SIP, and so not RTP.
func (d *Directory) Add(p *capture.Packet) bool {
	if p.TCP {
		d.addSegment(p)
		return true
	}
	if !mayBeSIP(p.Payload) {
		return false
	}
	if m, ok := parseSIP(p.Payload); ok {
		d.addMessage(p.Source.Addr(), m)
	}
	return true
}

// Revision changes whenever a description is added.
func (d *Directory) Revision() int { return d.revision }

func (d *Directory) addMessage(sender netip.Addr, m message) {
	descriptions := parseSDP(m.body)
	if len(descriptions) == 0 {
		return
	}
	g := &d.generations[0]
	if g.calls == nil || g.size > generationSize {
		d.generations[1] = *g
		*g = generation{byAddress: map[netip.AddrPort]*Media{}, bySSRC: map[uint32]*Media{}, calls: map[string]*Call{}}
	}
	id := printable(m.callID)
	call := g.calls[id]
	if call == nil {
		if call = d.generations[1].calls[id]; call == nil {
			call = &Call{ID: id}
		}
		g.calls[id] = call
	}
	for _, media := range descriptions {
		media.Call = call
		d.addMedia(sender, media)
	}
	d.revision++
}

func (d *Directory) addMedia(sender netip.Addr, m *Media) {
	// Packets of an earlier offer may still come, and bundled media share a port.
	if former := d.at(netip.AddrPortFrom(m.address, m.port)); former != nil && former.Call == m.Call {
		for _, entry := range former.formats {
			if _, ok := m.Format(entry.payloadType); !ok {
				m.formats = append(m.formats, entry)
			}
		}
	}
	for _, key := range m.keys {
		if c := m.Call; !slices.Contains(c.Keys, key) {
			c.Keys = append(c.Keys[max(0, len(c.Keys)+1-maxListed):], key)
		}
	}
	g := &d.generations[0]
	// Behind a NAT the description has a private address, but often the right port.
	for _, address := range [...]netip.Addr{m.address, {}} {
		g.byAddress[netip.AddrPortFrom(address, m.port)] = m
	}
	// A proxy also passes on the descriptions of others, which must not hide its own.
	if where := netip.AddrPortFrom(sender, m.port); g.byAddress[where] == nil || g.byAddress[where].address != sender {
		g.byAddress[where] = m
	}
	for _, candidate := range m.candidates {
		g.byAddress[candidate] = m
	}
	for _, ssrc := range m.ssrcs {
		g.bySSRC[ssrc] = m
	}
	const fixedSize = 10 // the three addresses, the Media and the Call
	g.size += fixedSize + len(m.candidates) + len(m.ssrcs) + len(m.formats) + len(m.keys)
}

func (d *Directory) at(address netip.AddrPort) *Media {
	if m := d.generations[0].byAddress[address]; m != nil {
		return m
	}
	return d.generations[1].byAddress[address]
}

// A Match is the descriptions of a stream's two ends. Either may be nil.
type Match struct {
	// The receiver's description numbers the payload types (RFC 3264).
	Receiver, Sender *Media

	// Loose is set if only a port matched.
	Loose bool
}

// Format returns what the descriptions say of a payload type.
func (m Match) Format(payloadType uint8) (payload.Format, bool) {
	if format, ok := m.Receiver.Format(payloadType); ok {
		return format, true
	}
	return m.Sender.Format(payloadType)
}

// Find returns the latest descriptions of a stream.
func (d *Directory) Find(source, destination netip.AddrPort, ssrc uint32) Match {
	m := Match{Receiver: d.at(destination), Sender: d.at(source)}
	for _, g := range d.generations {
		if m.Sender == nil {
			m.Sender = g.bySSRC[ssrc]
		}
	}
	if m.Receiver != nil || m.Sender != nil {
		return m
	}
	anywhere := func(a netip.AddrPort) *Media { return d.at(netip.AddrPortFrom(netip.Addr{}, a.Port())) }
	return Match{Receiver: anywhere(destination), Sender: anywhere(source), Loose: true}
}
