package main

import (
	"encoding/binary"
	"errors"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

const (
	leastRate, mostRate = 6000, 64000

	frameSamples = 160
	bitsPerByte  = 400 // a second, in packets of 20 ms
)

// A standIn is the paper's codec, which has any rate. Its payloads have the
// size that the rate gives, and hold only the number of a frame that it keeps.
// Its decoder adds up the impairment of the rates that are played.
type standIn struct {
	frames     [4096][frameSamples]int16
	next       uint16
	ladder     adapt.Ladder
	played     float64
	impairment float64
	bits       float64
}

func newStandIn() *standIn { return &standIn{ladder: adapt.ContinuousLadder(leastRate, mostRate)} }

func (*standIn) Info() codec.Info {
	return codec.Info{Name: "stand-in", SampleRate: 8000, ClockRate: 8000}
}
func (s *standIn) NewDecoder() (codec.Decoder, error) { return s, nil }
func (s *standIn) NewEncoder() (codec.Encoder, error) { return &encoder{s, mostRate}, nil }

func (*standIn) Samples(payload []byte) (int, error) {
	if len(payload) < leastRate/bitsPerByte {
		return 0, errors.New("the payload is too short")
	}
	return frameSamples, nil
}

func (s *standIn) frame(number uint16) []int16 { return s.frames[int(number)%len(s.frames)][:] }

func (s *standIn) Decode(pcm []int16, payload []byte) (int, error) {
	rate := bitsPerByte * len(payload)
	s.played, s.bits, s.impairment = s.played+1, s.bits+float64(rate), s.impairment+s.ladder.Impairment(rate)
	return copy(pcm, s.frame(binary.BigEndian.Uint16(payload))), nil
}

type encoder struct {
	codec *standIn
	rate  int
}

func (*encoder) Bitrates() (least, most int) { return leastRate, mostRate }

func (e *encoder) Tune(bitrate int, _ float64) error {
	if bitrate < leastRate || bitrate > mostRate {
		return errors.New("the rate is out of range")
	}
	e.rate = bitrate
	return nil
}

func (e *encoder) Encode(payload []byte, pcm []int16) (int, error) {
	e.codec.next++
	copy(e.codec.frame(e.codec.next), pcm)
	clear(payload[:e.rate/bitsPerByte])
	binary.BigEndian.PutUint16(payload, e.codec.next)
	return e.rate / bitsPerByte, nil
}
