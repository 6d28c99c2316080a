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
func (p *port) playUntil(now time.Time) {
	player := &p.player
	if !player.playing() {
		return
	}
	if lag := now.Sub(player.due); lag > longestLag {
		player.due = player.due.Add(lag.Truncate(player.frame))
	}
	for player.playing() && !player.due.After(now) {
		due := player.due
		player.due = due.Add(player.frame)
		p.playFrame(due)
	}
}

func (p *port) playFrame(due time.Time) {
	player, in := &p.player, p.Packets()
	player.grid.phase = in.Receiver().Clock.Read(due)
	played, pcm := in.Pull(due, player.pcm).Packet, player.pcm
	if player.resampler != nil {
		player.converted = player.resampler.Append(player.converted[:0], pcm)
		pcm = player.converted
	}
	// A frame that cannot be encoded is lost.
	if reused, _ := p.other.Packets().WriteFrame(due, pcm, played); reused {
		player.unchanged++
	} else {
		player.remade++
	}
	p.other.flush(due, due)
	if !p.bridge.fax && p.fax.hears(player.from, player.pcm) {
		p.bridge.carryFax(due)
	}
}
