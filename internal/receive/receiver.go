// Package receive turns one RTP stream into steady audio. It reads each packet,
// takes its redundancy and digits out, and gives the audio to an engine.
package receive

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/nack"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/util/stopwatch"
	"github.com/voxkeel/voxkeel/playout"
)

// LongestDelay bounds every delay that is set. A longer one is a mistake of units.
const LongestDelay = 10 * time.Second

// longestHint keeps arithmetic on an absurd hint from overflowing.
const longestHint = time.Hour

// Config sets up a [Receiver].
type Config struct {
	Engine  engine.Config // without OnFate
	Formats payloadtype.List
	Profile playout.Profile // for the sender to know

	// Each callback may be nil. The times in what it is given are counted from origin.
	OnDigit  func(origin time.Time, d digits.Digit)
	OnFate   func(origin time.Time, f engine.Fate)
	OnPlaced func(Packet)
}

// A Receiver does no I/O, and is not safe for concurrent use.
type Receiver struct {
	Engine  *engine.Engine
	Clock   stopwatch.Stopwatch
	Digits  digits.Tracker
	Missing nack.Tracker

	Received, Duplicated, Rejected int64 // packets
	ClockRate                      int   // of the latest audio

	config    Config
	formats   []format
	probation timeline.Probation
	restorer  *fec.Restorer // nil unless parity is expected

	packet rtp.Packet  // reused, for the sake of its slices
	blocks []fec.Block // likewise
}

// A Handle holds a Receiver and shows none of its fields. The public Receiver is defined as one,
// so that internal code can convert it and reach what users are not promised.
type Handle struct{ receiver *Receiver }

// NewHandle returns a handle on r.
func NewHandle(r *Receiver) *Handle { return &Handle{r} }

// Receiver returns the receiver that is held.
func (h *Handle) Receiver() *Receiver { return h.receiver }

// New returns a receiver, or what is wrong with the formats.
func New(config Config) (*Receiver, error) {
	if err := config.Formats.Check(); err != nil {
		return nil, err
	}
	r := &Receiver{config: config, ClockRate: payloadtype.MinSampleRate}
	r.AddFormats(config.Formats)
	r.Digits.Report = func(d digits.Digit) {
		if config.OnDigit != nil {
			config.OnDigit(r.Clock.Origin(), d)
		}
	}
	if onFate := config.OnFate; onFate != nil {
		config.Engine.OnFate = func(f engine.Fate) { onFate(r.Clock.Origin(), f) }
	}
	r.Engine = engine.New(config.Engine)
	return r, nil
}

// Config returns what the receiver was made with.
func (r *Receiver) Config() *Config { return &r.config }

// Ignored counts the well-formed packets that belonged to no stream being played.
func (r *Receiver) Ignored() int64 { return r.probation.Ignored() }

// Pull fills pcm with the audio that starts to play now.
func (r *Receiver) Pull(now time.Time, pcm []int16) engine.Frame {
	at := r.Clock.Read(now)
	r.Digits.Expire(at)
	return r.Engine.Pull(at, pcm)
}

// HintBreak passes on a hint about the link, with the likely length of a break.
func (r *Receiver) HintBreak(now time.Time, kind playout.HintKind, expected time.Duration) {
	r.Engine.Hint(playout.Hint{Kind: kind, At: r.Clock.Read(now), Expected: min(max(0, expected), longestHint)})
}

// HintRoute says that packets take a new path, with that one-way delay.
func (r *Receiver) HintRoute(now time.Time, delay time.Duration) {
	r.Engine.Hint(playout.Hint{Kind: playout.Route, At: r.Clock.Read(now), Transit: min(max(0, delay), longestHint) - r.Engine.NetworkDelay()})
}

// HintProbe says that a probe has come by a new path. It was sent together with the audio of that timestamp.
func (r *Receiver) HintProbe(now time.Time, timestamp uint32) {
	at := r.Clock.Read(now)
	if transit, known := r.Engine.Timeline().Transit(at, timestamp); known {
		r.Engine.Hint(playout.Hint{Kind: playout.Route, At: at, Transit: transit})
	}
}

// SetNetworkDelay corrects the one-way delay of the fastest packet.
func (r *Receiver) SetNetworkDelay(delay time.Duration) {
	r.Engine.SetNetworkDelay(min(max(0, delay), LongestDelay))
}

type format struct {
	payloadtype.Format
	track *engine.Track // of audio
}

func newFormat(f payloadtype.Format) format {
	if f.Kind != payloadtype.Audio {
		return format{Format: f}
	}
	return format{f, engine.NewTrack(f.Codec)}
}

// find returns the format of a payload type. There are few, so a list is
// quicker than a map. A static one is added when it is first seen.
func (r *Receiver) find(payloadType uint8) (format, bool) {
	for _, f := range r.formats {
		if f.PayloadType == payloadType {
			return f, true
		}
	}
	static, ok := payloadtype.Static(payloadType)
	if !ok {
		return format{}, false
	}
	r.formats = append(r.formats, newFormat(static))
	return r.formats[len(r.formats)-1], true
}

// AddFormats takes formats that have been checked, each in place of any that had its payload type.
// Packets that are waiting keep the meaning that they came with.
func (r *Receiver) AddFormats(formats payloadtype.List) {
	for _, f := range formats {
		switch i := slices.IndexFunc(r.formats, func(g format) bool { return g.PayloadType == f.PayloadType }); {
		case i < 0:
			r.formats = append(r.formats, newFormat(f))
		// A codec that stays keeps its decoder, whose state the next packet needs.
		case r.formats[i].track == nil || f.Kind != payloadtype.Audio || r.formats[i].track.Info() != f.Codec.Info():
			r.formats[i] = newFormat(f)
		}
		if f.Kind == payloadtype.Parity && r.restorer == nil {
			r.restorer = new(fec.Restorer)
		}
	}
}
