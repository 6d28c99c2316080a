package sim

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"sort"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// An end is a session with its sound devices and its side of the network.
type end struct {
	*voxkeel.Session
	wordLog  *wordLog           // of what it says; nil for the listener
	fallback *fallback.Endpoint // nil if there is none
	network  interface {
		Next(time.Time) (voxkeel.Datagram, bool)
		Push(time.Time, []byte) error
	}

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

func newEnd(config voxkeel.SessionConfig, bundles *fallback.Config, path Path, onPacket func(voxkeel.PacketFate)) (e *end, err error) {
	const ticksPerSecond = int(time.Second / Tick)
	rate, theirs := cmp.Or(config.Sender.SampleRate, 8000), config.Receiver.OnPacket
	e = &end{path: path, rate: int64(rate), microphone: make([]int16, rate/ticksPerSecond), speaker: make([]int16, cmp.Or(config.Receiver.SampleRate, rate)/ticksPerSecond)}
	config.Receiver.OnPacket = func(f voxkeel.PacketFate) {
		if onPacket(f); e.fallback != nil {
			e.fallback.Played(f)
		}
		if theirs != nil {
			theirs(f)
		}
	}
	if e.Session, err = voxkeel.NewSession(config); err != nil {
		return nil, err
	}
	if e.network = e; bundles != nil {
		plain, _ := new(peerfilter.Filter).Cipher() // only keys can be wrong
		e.fallback, err = fallback.New(*bundles, e, plain)
		e.network = e.fallback
	}
	return e, err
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

// Next is the session's, and logs the words in it.
func (e *end) Next(now time.Time) (voxkeel.Datagram, bool) {
	d, ok := e.Session.Next(now)
	if ok && !d.RTCP && e.wordLog != nil {
		e.wordLog.sent(time.Duration(float64(now.Sub(Epoch))/(1+e.drift)), d.Bytes)
	}
	return d, ok
}

func (e *end) expect(at time.Duration, datagram []byte) {
	i := sort.Search(len(e.coming), func(i int) bool { return e.coming[i].at > at })
	e.coming = slices.Insert(e.coming, i, arrival{at, bytes.Clone(datagram)})
}

func (e *end) receive(now time.Duration) {
	for ; len(e.coming) > 0 && e.coming[0].at <= now; e.coming = e.coming[1:] {
		_ = e.network.Push(e.clock(e.coming[0].at), e.coming[0].bytes) // the session counts what it rejects
	}
}

// deliver gives an end a bundle, and keeps what the listener passes over.
func (c *Call) deliver(toTalker bool, payload []byte) bool {
	to := c.listener
	if toTalker {
		to = c.talker
	}
	span, err := to.fallback.PushBundle(to.clock(c.Now), payload)
	if missed, _ := to.fallback.Unheard(); !toTalker && missed.Overlap(span) {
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

func (e *end) state() fallback.State {
	if e.fallback == nil {
		return fallback.State{}
	}
	return e.fallback.State()
}
