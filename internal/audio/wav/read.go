package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/voxkeel/voxkeel/codec"
)

// Programs that write to a pipe cannot know the size, and claim one of about
// 2 or 4 GiB. This is the least of those in use: sox's, less what sox takes off
// to make it a whole number of frames.
const leastStreamedSize = 0x7ffff000 - math.MaxUint16

// Decode reads a WAV file as 16-bit mono and returns its rate in Hz. It reads
// integers of up to 32 bits, floats, µ-law and A-law, in RIFF, RIFX or RF64,
// and averages the channels. Audio that ends before the header says it should,
// as in a streamed or cut-off file, is read as far as it goes.
func Decode(r io.Reader) (pcm []int16, rate int, err error) {
	f, dataBytes, err := readHeader(r)
	if err != nil {
		return nil, 0, fmt.Errorf("wav: %w", err)
	}
	r = io.LimitReader(r, dataBytes)
	frameBytes := f.channels * f.sampleBytes
	block := make([]byte, max(1, bufferBytes/frameBytes)*frameBytes)
	for {
		n, err := fill(r, block)
		pcm = f.appendMono(pcm, block[:n])
		if errors.Is(err, io.EOF) {
			return pcm, f.rate, nil
		}
		if err != nil {
			return nil, 0, fmt.Errorf("wav: reading the audio: %w", err)
		}
	}
}

// fill differs from io.ReadFull in keeping the end of r apart from an
// io.ErrUnexpectedEOF of r's own, such as that of a broken gzip stream.
func fill(r io.Reader, block []byte) (n int, err error) {
	for n < len(block) && err == nil {
		var more int
		more, err = r.Read(block[n:])
		n += more
	}
	return n, err
}

// readHeader reads up to the first sample, and returns at most how many bytes
// of audio follow.
func readHeader(r io.Reader) (f format, dataBytes int64, err error) {
	order, riffSize, err := readSignature(r)
	if err != nil {
		return f, 0, err
	}
	longSize := int64(math.MaxInt64) // RF64 replaces this with the true size
	for offset := int64(12); ; {
		var header [8]byte
		if _, err := io.ReadFull(r, header[:]); err != nil {
			return f, 0, endedEarly(err, "before its audio (no data chunk)")
		}
		id, size := string(header[:4]), int64(order.Uint32(header[4:]))
		if id == "data" {
			if f.channels == 0 {
				return f, 0, errors.New("no fmt chunk describes the audio before it starts")
			}
			// A size of zero is true only if the file is known to go on.
			unfinished := size == 0 && (riffSize <= offset || riffSize >= leastStreamedSize)
			if unfinished || size >= leastStreamedSize {
				size = longSize
			}
			return f, size, nil
		}
		body, err := readChunk(r, size)
		if err != nil {
			return f, 0, endedEarly(err, fmt.Sprintf("inside its %q chunk", id))
		}
		offset += 8 + size + size&1
		switch {
		case id == "fmt ":
			if f, err = parseFormat(body, order); err != nil {
				return f, 0, err
			}
		case id == "ds64" && len(body) >= 16:
			if size := int64(order.Uint64(body[8:])); size > 0 {
				longSize = size
			}
		}
	}
}

func readSignature(r io.Reader) (order binary.ByteOrder, riffSize int64, err error) {
	var b [12]byte
	if n, err := io.ReadFull(r, b[:]); err != nil {
		return nil, 0, endedEarly(err, fmt.Sprintf("after %d bytes, too soon for a WAV file", n))
	}
	switch string(b[:4]) {
	case "RIFF", "RF64":
		order = binary.LittleEndian
	case "RIFX":
		order = binary.BigEndian
	default:
		return nil, 0, fmt.Errorf("not a WAV file: it starts with %q, not \"RIFF\"", b[:4])
	}
	if string(b[8:]) != "WAVE" {
		return nil, 0, fmt.Errorf("not a WAV file: it is a RIFF file of type %q", b[8:])
	}
	return order, int64(order.Uint32(b[4:])), nil
}

// readChunk consumes a chunk and its padding to an even length. It returns only
// the start, which holds every field that matters here.
func readChunk(r io.Reader, size int64) ([]byte, error) {
	start := make([]byte, min(size, extensibleFormatBytes))
	if _, err := io.ReadFull(r, start); err != nil {
		return nil, err
	}
	_, err := io.CopyN(io.Discard, r, size+size&1-int64(len(start)))
	return start, err
}

func endedEarly(err error, where string) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file ends " + where)
	}
	return fmt.Errorf("reading the header: %w", err)
}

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
