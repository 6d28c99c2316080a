package bridge

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
)

// A relay that is further behind than this had stopped. It leaves a pause rather than send a flood.
const longestLag = time.Second

// A player pulls one leg's audio at the pace of the other's packets.
type player struct {
	due      time.Time // of the next frame; zero until audio has come
	frame    time.Duration
	from, to codec.Info

	grid      grid
	originals originals
	pcm       []int16
	resampler *resample.Resampler // nil between equal rates
	converted []int16

	unchanged, remade int64 // frames
}

func (p *player) configure(from, to codec.Info, frame time.Duration, fax bool) {
	if from != p.from || to != p.to {
		if p.resampler = nil; from.SampleRate != to.SampleRate {
			p.resampler = resample.New(from.SampleRate, to.SampleRate)
		}
	}
	samples := dsp.Rate(from.SampleRate).Samples(frame)
	p.from, p.to, p.frame, p.pcm = from, to, frame, slices.Grow(p.pcm[:0], samples)[:samples]
	p.originals.wanted = to
	if p.grid.frame, p.grid.fax = frame, fax; from != to {
		p.grid.frame = 0 // nothing can pass unchanged
	}
}

func (p *player) playing() bool { return !p.due.IsZero() }

// start sets the pace by a packet that has just arrived, if it is the first.
// It waits as long as the grid keeps a packet of a calm path waiting.
func (p *player) start(at time.Time) {
	if !p.playing() {
		p.due = at.Add(p.frame + p.frame/4)
	}
}

// playUntil sends the other leg each frame whose time has come. The sessions are told
// the time at which it was due, so that a late relay does not take itself for the network.
func (l *leg) playUntil(now time.Time) {
	p := &l.player
	if !p.playing() {
		return
	}
	if lag := now.Sub(p.due); lag > longestLag {
		p.due = p.due.Add(lag.Truncate(p.frame))
	}
	for !p.due.After(now) {
		due := p.due
		p.due = due.Add(p.frame)
		l.playFrame(due)
	}
}

func (l *leg) playFrame(due time.Time) {
	p, out := &l.player, l.other
	p.grid.phase = l.backstage.Elapsed(due)
	l.session.Pull(due, p.pcm)
	pcm := p.pcm
	if p.resampler != nil {
		p.converted = p.resampler.Append(p.converted[:0], pcm)
		pcm = p.converted
	}
	if payload := p.originals.take(pcm); payload != nil {
		out.backstage.Reuse(payload)
		p.unchanged++
	} else {
		p.remade++
	}
	_ = out.session.Write(due, pcm) // a frame that cannot be encoded is lost
	out.flush(due, due)
	if !l.bridge.fax && l.fax.hears(p.from, p.pcm) {
		l.bridge.carryFax()
	}
}
