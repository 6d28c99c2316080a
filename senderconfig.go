package voxkeel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/voxkeel/voxkeel/internal/send/adapt"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	// G.711 with one full copy fits in this.
	defaultMaxRate = 160_000

	// Above any codec with all its copies: a greater rate is a mistake of units.
	greatestRate = 100_000_000

	defaultOverhead = 28 // IPv4 and UDP
	maxOverhead     = 500

	// Three codecs leave the search within its millisecond.
	maxCodecs = 3
)

// SenderConfig sets up a [Sender]. The zero value sends 8 kHz audio as plain PCMU.
type SenderConfig struct {
	// SampleRate is the rate of the audio written, from 8000 to 48000 Hz,
	// whatever the codec's is. Zero means 8000.
	SampleRate int

	// Media is what has been agreed with the peer.
	Media Media

	// FEC limits the kinds of redundancy, among those that were agreed.
	FEC FEC

	// Method is how redundancy and playout delay are chosen.
	Method Method

	// Utility says what delay costs in that choice.
	Utility quality.Utility

	// MaxRate caps RTP's rate, in bits a second with all headers. Zero means
	// 160,000, or MinRate or the first codec's rate if either is more.
	MaxRate int

	// MinRate is what the sender may use whatever the loss, for a link whose
	// loss is not congestion. Otherwise it backs off as far as its cheapest
	// codec with no redundancy.
	MinRate int

	// Overhead is the bytes that each packet gains after it leaves the sender.
	// Zero means 28, for IPv4 and UDP. IPv6 adds 20, and SRTP its tag.
	Overhead int

	// SendSilence sends pauses as audio even where comfort noise was agreed.
	SendSilence bool

	// SSRC names the stream. Zero means a random one.
	SSRC uint32

	// Seed, unless zero, fixes all that is otherwise random, so that a
	// simulation can be repeated. Leave it zero in a real call.
	Seed uint64
}

func (c SenderConfig) withDefaults() (SenderConfig, error) {
	c.SampleRate, c.Overhead = cmp.Or(c.SampleRate, minSampleRate), cmp.Or(c.Overhead, defaultOverhead)
	switch {
	case c.SampleRate < minSampleRate || c.SampleRate > maxSampleRate:
		return c, fmt.Errorf("SampleRate must be from %d to %d Hz, not %d", minSampleRate, maxSampleRate, c.SampleRate)
	case c.MaxRate < 0 || c.MaxRate > greatestRate:
		return c, fmt.Errorf("MaxRate must be from 0 to %d bits a second, not %d", greatestRate, c.MaxRate)
	case c.MinRate < 0 || c.MinRate > greatestRate:
		return c, fmt.Errorf("MinRate must be from 0 to %d bits a second, not %d", greatestRate, c.MinRate)
	case c.MaxRate != 0 && c.MinRate > c.MaxRate:
		return c, fmt.Errorf("MinRate of %d is more than MaxRate of %d", c.MinRate, c.MaxRate)
	case c.Overhead < 0 || c.Overhead > maxOverhead:
		return c, fmt.Errorf("the Overhead must be from 0 to %d bytes, not %d", maxOverhead, c.Overhead)
	case c.Utility < quality.Interactive || c.Utility > quality.EchoFree:
		return c, fmt.Errorf("unknown utility %d", c.Utility)
	}
	_, fecErr := c.FEC.MarshalText()
	_, methodErr := c.Method.MarshalText()
	var mediaErr error
	c.Media, mediaErr = c.Media.withDefaults()
	return c, errors.Join(fecErr, methodErr, mediaErr)
}

// parts returns the settings of the stream and of its controller.
func (c SenderConfig) parts() (transmit.Config, adapt.Config, error) {
	m := c.Media
	codecs, ladder, err := m.codecs()
	if err != nil {
		return transmit.Config{}, adapt.Config{}, err
	}
	clockRate := codecs[0].Info().ClockRate
	// Many peers offer digits only at 8 kHz, and take them beside any codec.
	digits := m.find(FormatDigits, clockRate)
	if digits.PayloadType == 0 {
		digits = m.find(FormatDigits, 0)
	}
	stream := transmit.Config{
		Rate: c.SampleRate, PacketTime: m.PacketTime, Codecs: codecs, Overhead: c.Overhead, Hold: m.Hold,
		RED: m.find(FormatRedundancy, clockRate).PayloadType, Digits: digits.PayloadType, DigitClock: digits.ClockRate,
	}
	if !c.SendSilence {
		stream.Noise = m.find(FormatNoise, clockRate).PayloadType
	}
	means := adapt.Means{Ladder: ladder, PacketTime: m.PacketTime, Headers: c.Overhead + transmit.HeaderBytes}
	means.InBand = m.InBandFEC && ladder.Continuous && c.FEC == FECAuto
	if stream.RED != 0 && (c.FEC == FECAuto || c.FEC == FECRED) {
		// Other software is only sure to take one copy.
		if means.Copies = 1; m.Voxkeel {
			means.Copies = adapt.MaxCopies
		}
	}
	if stream.RED != 0 && (c.FEC == FECAuto || c.FEC == FECReedSolomon) {
		stream.Parity = m.find(FormatParity, clockRate).PayloadType
		means.Parity = stream.Parity != 0
	}
	control := adapt.Config{
		Means: means, Method: adapt.Method(c.Method), Utility: c.Utility, Voxkeel: m.Voxkeel,
		MinRate: c.MinRate, MaxRate: cmp.Or(c.MaxRate, max(defaultMaxRate, c.MinRate, means.Plain())),
	}
	if control.MaxRate < means.Floor() {
		return stream, control, fmt.Errorf("MaxRate of %d is under the %d bits a second that the cheapest codec needs with its headers", c.MaxRate, means.Floor())
	}
	return stream, control, nil
}

// codecs returns those that the sender may use, the preferred one first, and their rates.
func (m Media) codecs() ([]transmit.Codec, adapt.Ladder, error) {
	f := m.find(FormatAudio, 0)
	first, err := transmit.Try(f.PayloadType, f.Codec, m.PacketTime)
	if err != nil {
		return nil, adapt.Ladder{}, fmt.Errorf("payload type %d: %w", f.PayloadType, err)
	}
	codecs := []transmit.Codec{first}
	if first.Least < first.Most {
		return codecs, adapt.ContinuousLadder(first.Least, first.Most), nil
	}
	var others []transmit.Codec
	for _, other := range m.Send {
		// The peer accepts a codec that has no packet of this length, but it is of no use.
		if other.Kind == FormatAudio && other.ClockRate == f.ClockRate {
			if c, err := transmit.Try(other.PayloadType, other.Codec, m.PacketTime); err == nil {
				others = append(others, c)
			}
		}
	}
	slices.SortStableFunc(others, func(a, b transmit.Codec) int { return cmp.Compare(b.Most, a.Most) })
	for _, c := range others {
		if c.Most < codecs[len(codecs)-1].Most && len(codecs) < maxCodecs {
			codecs = append(codecs, c)
		}
	}
	return codecs, ladderOf(codecs), nil
}

// ladderOf rates codecs that are in order of falling rate.
func ladderOf(codecs []transmit.Codec) (l adapt.Ladder) {
	// A codec that the peer put lower counts as at least this much worse.
	const preference = 1
	least := 0.0
	for i, c := range codecs {
		known, ok := quality.CodecNamed(c.Info().Name, c.Info().SampleRate)
		if !ok || known.Wideband { // the utilities are narrowband
			known.Impairment = quality.BitRateImpairment(c.Most)
		}
		impairment := max(known.Impairment, least)
		l.Rungs = slices.Insert(l.Rungs, 0, adapt.Rung{Coding: adapt.Coding{Codec: i, Bitrate: c.Most}, Impairment: impairment})
		least = impairment + preference
	}
	return l
}
