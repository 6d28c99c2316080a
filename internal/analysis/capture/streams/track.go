package streams

import (
	"math"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
)

// Ciphertext does not pass for redundancy in this many packets.
const proofRun = 4

// An Origin says how a payload type's format is known.
type Origin string

// The origins, the strongest first.
const (
	FromSDP    Origin = "sdp"
	FromOption Origin = "option"
	Static     Origin = "static"
	Guessed    Origin = "guess"
)

// A Track is the packets of one payload type in a stream, for as long as the type keeps one meaning.
type Track struct {
	PayloadType uint8
	Format      payload.Format
	Origin      Origin

	// Packets leaves out duplicates. Redundant packets count for their own
	// type, and for that of their newest block.
	Packets int64

	since, until int64 // the frames for which the meaning holds, without the last

	evidence   payload.Evidence
	encryption payload.Encryption
	meters     []meter // one for each clock rate that it may turn out to have
	inner      uint8   // the type of the newest block in the last redundant packets
	innerRun   uint8   // how many those are
	last       struct {
		header
		at time.Duration
	}
}

func newTrack(payloadType uint8, since int64, mapped map[uint8]payload.Format) *Track {
	t := &Track{PayloadType: payloadType, Origin: Guessed, since: since, until: math.MaxInt64}
	if format, ok := payload.Static(payloadType); ok {
		t.resolve(format, Static)
	}
	if format, ok := mapped[payloadType]; ok {
		t.resolve(format, FromOption)
	}
	return t
}

func (t *Track) resolve(format payload.Format, origin Origin) {
	t.Format, t.Origin = format, origin
	if format.ClockRate != 0 && t.meter() == nil {
		t.meters = append(t.meters, meter{clockRate: format.ClockRate})
	}
}

// meter returns the one for the format's clock rate, or nil.
func (t *Track) meter() *meter {
	i := slices.IndexFunc(t.meters, func(m meter) bool { return m.clockRate == t.Format.ClockRate })
	if i < 0 {
		return nil
	}
	return &t.meters[i]
}

// add takes a packet whose payload is body, if it was captured, and size long.
func (t *Track) add(h header, frame int64, at time.Duration, body []byte, size int) {
	if t.meters == nil {
		for _, rate := range payload.UsualClocks {
			t.meters = append(t.meters, meter{clockRate: rate})
		}
	}
	sample := payload.Sample{Payload: body, Size: size}
	if t.Packets++; t.Packets > 1 {
		ticks, gap := int32(h.timestamp-t.last.timestamp), at-t.last.at
		sample.Follows, sample.Step, sample.Gap = h.sequence == t.last.sequence+1, int(ticks), gap
		for i := range t.meters {
			t.meters[i].add(gap.Seconds(), ticks)
		}
	}
	t.last.header, t.last.at = h, at
	t.evidence.Add(sample)
	if t.Format.Kind == payload.Voice {
		t.encryption.Add(t.Format, frame, sample)
	}
}

func (t *Track) redundant() bool {
	return t.Format.Kind == payload.Redundancy || t.Origin == Guessed && t.evidence.Redundant()
}

// wraps takes the type of a redundant packet's newest block, and reports whether
// it has come too often in a row to be ciphertext.
func (t *Track) wraps(payloadType uint8) bool {
	if payloadType != t.inner {
		t.inner, t.innerRun = payloadType, 0
	}
	t.innerRun = min(t.innerRun+1, proofRun)
	return t.innerRun == proofRun
}

// settle guesses the format if need be, and reports whether the payloads are encrypted.
func (t *Track) settle() (encrypted bool) {
	if t.Origin == Guessed {
		t.Format, encrypted = t.evidence.Guess()
		return encrypted
	}
	return t.encryption.Mostly()
}

// usualTicks returns how long most packets last; 20 ms if nothing tells.
func (t *Track) usualTicks() int {
	rate := t.Format.ClockRate
	// RFC 3551 asks receivers to take packets of up to 200 ms.
	if step := t.evidence.Step(); step > 0 && step <= rate/5 {
		return step
	}
	return rate / 50
}

// rank orders the tracks by how well they stand for their stream.
func (t *Track) rank() int {
	return slices.Index([]payload.Kind{
		payload.ComfortNoise, payload.Other, payload.Digits, payload.Redundancy, payload.Voice, payload.Video,
	}, t.Format.Kind)
}
