package wav

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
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
