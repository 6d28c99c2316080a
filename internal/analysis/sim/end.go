package sim

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"sort"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/leg"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// An end is a leg with its sound devices and its side of the network.
type end struct {
	leg.Leg
	speechLog *speechLog // of what it says; nil for the listener

	drift          float64 // of its clock
	rate, recorded int64   // of its microphone, in samples

	microphone, speaker []int16
	path                Path      // away from it
	coming              []arrival // towards it, in the order of arrival
}

type arrival struct {
	at    time.Duration
	bytes []byte
}

// Each end is told that its peer is here. No packet is sent to it.
var peerAddress = netip.MustParseAddrPort("192.0.2.1:5004")

func (c *Call) newEnd(config voxkeel.SessionConfig, path Path, talker bool) (*end, error) {
	const ticksPerSecond = int(time.Second / Tick)
	rate := cmp.Or(config.Sender.SampleRate, 8000)
	e := &end{path: path, rate: int64(rate), microphone: make([]int16, rate/ticksPerSecond), speaker: make([]int16, cmp.Or(config.Receiver.SampleRate, rate)/ticksPerSecond)}
	terms := leg.Terms{Media: config.Sender.Media, Peer: peerfilter.Peer{RTP: peerAddress, RTCP: peerAddress}}
	if c.config.Fallback == nil {
		return e, e.Start(Epoch, config, terms)
	}
	terms.Bundles = fallback.Address{Endpoint: "dtn://peer/", MaxTime: c.config.Fallback.BundleTime}
	if err := e.Start(Epoch, config, terms); err != nil {
		return nil, err
	}
	return e, e.StartFallback(*c.config.Fallback, fallback.SendOnly(func(b fallback.Bundle) { c.config.Carrier.Send(c.Now, talker, b) }))
}

// clock returns what the end's own clock shows at a time.
func (e *end) clock(at time.Duration) time.Time {
	return Epoch.Add(at + time.Duration(e.drift*float64(at)))
}

// record returns room for the samples that the microphone has taken since the last tick.
func (e *end) record(at time.Duration) []int16 {
	n := int(e.clock(at).Sub(Epoch).Microseconds()*e.rate/1e6 - e.recorded)
	e.microphone, e.recorded = slices.Grow(e.microphone[:0], n)[:n], e.recorded+int64(n)
	return e.microphone
}

func (e *end) expect(at time.Duration, datagram []byte) {
	i := sort.Search(len(e.coming), func(i int) bool { return e.coming[i].at > at })
	e.coming = slices.Insert(e.coming, i, arrival{at, bytes.Clone(datagram)})
}

func (e *end) receive(now time.Duration) {
	for ; len(e.coming) > 0 && e.coming[0].at <= now; e.coming = e.coming[1:] {
		e.Receive(e.clock(e.coming[0].at), e.coming[0].bytes, peerAddress, nil)
	}
}

// deliver gives an end a bundle, and keeps what the listener passes over.
func (c *Call) deliver(toTalker bool, payload []byte) bool {
	to := c.listener
	if toTalker {
		to = c.talker
	}
	span, err := to.PushBundle(to.clock(c.Now), payload)
	if missed, _ := to.Unheard(); !toTalker && missed.Overlap(span) {
		contents, _ := fallback.Unpack(payload, new(srtp.Archive)) // it has been read once already
		c.missed = append(c.missed, slices.DeleteFunc(contents.Media, func(p fallback.Packet) bool { return !missed.Has(p.Index) })...)
	}
	return !errors.Is(err, fallback.ErrFull)
}

// Missed plays the speech that came in bundles and was passed over, as [fallback.Render] does.
func (c *Call) Missed(rate int, write func([]int16) error) (time.Duration, error) {
	slices.SortFunc(c.missed, func(a, b fallback.Packet) int { return cmp.Compare(a.Index, b.Index) })
	return fallback.Render(c.config.Listener.Sender.Media, rate, slices.Values(c.missed), write)
}
