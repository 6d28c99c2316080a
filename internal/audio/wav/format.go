package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/voxkeel/voxkeel/codec"
)

// Format tags, as registered in RFC 2361.
const (
	tagPCM        = 0x0001
	tagFloat      = 0x0003
	tagALaw       = 0x0006
	tagMuLaw      = 0x0007
	tagExtensible = 0xfffe // the real tag starts the GUID at subformatOffset
)

// compressedNames lets an error name the commonest formats that are not read.
var compressedNames = map[uint16]string{
	0x0002: "Microsoft ADPCM",
	0x0011: "IMA ADPCM",
	0x0031: "GSM 06.10",
	0x0055: "MP3",
}

// The layout of the fmt chunk.
const (
	basicFormatBytes      = 16
	extensibleFormatBytes = 40
	subformatOffset       = 24
)

// A rate outside these bounds comes from a broken header, and would make
// resampling take absurd amounts of memory.
const (
	minRate = 1000
	maxRate = 768000
)

// format says how to read the data chunk.
type format struct {
	rate, channels, sampleBytes int

	// value reads the first sample in b, on the scale of an int16.
	value func(b []byte) float64
}

func parseFormat(b []byte, order binary.ByteOrder) (format, error) {
	if len(b) < basicFormatBytes {
		return format{}, fmt.Errorf("the fmt chunk has %d bytes, and needs %d", len(b), basicFormatBytes)
	}
	tag, channels, rate := order.Uint16(b), int(order.Uint16(b[2:])), order.Uint32(b[4:])
	frameBytes, bits := int(order.Uint16(b[12:])), int(order.Uint16(b[14:]))
	if tag == tagExtensible {
		if len(b) < extensibleFormatBytes {
			return format{}, fmt.Errorf("the extensible fmt chunk has %d bytes, and needs %d", len(b), extensibleFormatBytes)
		}
		// RIFX writers swap either the GUID's first two bytes or its first four.
		tag = order.Uint16(b[subformatOffset:]) | order.Uint16(b[subformatOffset+2:])
	}
	if channels == 0 {
		return format{}, errors.New("the header gives 0 channels")
	}
	if rate < minRate || rate > maxRate {
		return format{}, fmt.Errorf("the sample rate of %d Hz is outside %d to %d Hz", rate, minRate, maxRate)
	}
	f := format{rate: int(rate), channels: channels, sampleBytes: (bits + 7) / 8}
	if tag == tagPCM && bits > 0 && frameBytes%channels == 0 && frameBytes/channels <= 4 {
		f.sampleBytes = max(f.sampleBytes, frameBytes/channels) // such as 24 bits at the top of 4 bytes
	}
	var err error
	f.value, err = sampleReader(tag, f.sampleBytes, order)
	return f, err
}

func sampleReader(tag uint16, size int, order binary.ByteOrder) (func([]byte) float64, error) {
	switch {
	case tag == tagPCM && size == 1: // the only unsigned size
		return func(b []byte) float64 { return float64((int(b[0]) - 128) << 8) }, nil
	case tag == tagPCM && size == 2:
		return func(b []byte) float64 { return float64(int16(order.Uint16(b))) }, nil
	case tag == tagPCM && size == 3 && order == binary.BigEndian:
		return func(b []byte) float64 { return float64(int16(order.Uint16(b))) + float64(b[2])/256 }, nil
	case tag == tagPCM && size == 3:
		return func(b []byte) float64 { return float64(int16(order.Uint16(b[1:]))) + float64(b[0])/256 }, nil
	case tag == tagPCM && size == 4:
		return func(b []byte) float64 { return float64(int32(order.Uint32(b))) / 65536 }, nil
	case tag == tagFloat && size == 4:
		return func(b []byte) float64 { return float64(math.Float32frombits(order.Uint32(b))) * 32768 }, nil
	case tag == tagFloat && size == 8:
		return func(b []byte) float64 { return math.Float64frombits(order.Uint64(b)) * 32768 }, nil
	case tag == tagALaw && size == 1:
		return g711Reader(codec.PCMA())
	case tag == tagMuLaw && size == 1:
		return g711Reader(codec.PCMU())
	case tag == tagPCM || tag == tagFloat || tag == tagALaw || tag == tagMuLaw:
		return nil, fmt.Errorf("format 0x%04x has no samples of %d bits", tag, 8*size)
	}
	name, ok := compressedNames[tag]
	if !ok {
		name = fmt.Sprintf("in format 0x%04x", tag)
	}
	return nil, fmt.Errorf("the audio is %s; convert it to PCM, float, µ-law or A-law", name)
}

func g711Reader(law codec.Codec) (func([]byte) float64, error) {
	decoder, err := law.NewDecoder()
	if err != nil {
		return nil, err
	}
	var codes [256]byte
	for i := range codes {
		codes[i] = byte(i)
	}
	var linear [256]int16
	_, err = decoder.Decode(linear[:], codes[:])
	return func(b []byte) float64 { return float64(linear[b[0]]) }, err
}

// appendMono appends the mean of each whole frame in data.
func (f format) appendMono(pcm []int16, data []byte) []int16 {
	for len(data) >= f.channels*f.sampleBytes {
		var sum float64
		for range f.channels {
			sum += f.value(data)
			data = data[f.sampleBytes:]
		}
		if math.IsNaN(sum) {
			sum = 0
		}
		mean := math.Floor(sum/float64(f.channels) + 0.5)
		pcm = append(pcm, int16(max(math.MinInt16, min(mean, math.MaxInt16))))
	}
	return pcm
}
