package wiretap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/live"
)

// A Log keeps the peer's RTP in a file, to be played again when the call is over.
type Log struct {
	file   io.ReadWriteSeeker
	writer *bufio.Writer
	first  time.Time
}

type entry struct {
	At     time.Duration
	Length uint16
}

// NewLog starts a log in an empty file.
func NewLog(file io.ReadWriteSeeker) *Log { return &Log{file: file, writer: bufio.NewWriter(file)} }

// Add adds a datagram if it is the peer's RTP.
func (l *Log) Add(arrival live.Arrival) {
	if arrival.Packet == nil || feedback.IsRTCP(arrival.Packet) {
		return
	}
	if l.first.IsZero() {
		l.first = arrival.Time
	}
	// The writer keeps its first error.
	_ = binary.Write(l.writer, binary.BigEndian, entry{l.Since(arrival.Time), uint16(len(arrival.Packet))})
	_, _ = l.writer.Write(arrival.Packet)
}

// Since returns a time as counted from the first packet.
func (l *Log) Since(at time.Time) time.Duration {
	if l.first.IsZero() {
		return 0
	}
	return at.Sub(l.first)
}

// Each reads the log back. Nothing may be added after it.
func (l *Log) Each(use func(at time.Duration, packet []byte) error) error {
	if err := l.writer.Flush(); err != nil {
		return err
	}
	if _, err := l.file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	reader, packet := bufio.NewReader(l.file), make([]byte, snapLength)
	for {
		var e entry
		if err := binary.Read(reader, binary.BigEndian, &e); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if _, err := io.ReadFull(reader, packet[:e.Length]); err != nil {
			return err
		}
		if err := use(e.At, packet[:e.Length]); err != nil {
			return err
		}
	}
}

// Accepting returns a receiver's settings with more formats, for playing a log. A payload type keeps its first meaning.
func Accepting(c voxkeel.ReceiverConfig, formats []voxkeel.Format) voxkeel.ReceiverConfig {
	if c.Codecs == nil {
		c.Codecs, c.DigitTypes = map[uint8]codec.Codec{}, map[uint8]int{}
	}
	lists := map[voxkeel.FormatKind]*[]uint8{
		voxkeel.FormatNoise: &c.NoiseTypes, voxkeel.FormatRedundancy: &c.RedundancyTypes, voxkeel.FormatParity: &c.ParityTypes,
	}
	for _, f := range formats {
		switch n := f.PayloadType; {
		case c.Codecs[n] != nil || c.DigitTypes[n] != 0 || slices.Contains(slices.Concat(c.NoiseTypes, c.RedundancyTypes, c.ParityTypes), n):
		case f.Kind == voxkeel.FormatAudio:
			c.Codecs[n] = f.Codec
		case f.Kind == voxkeel.FormatDigits:
			c.DigitTypes[n] = f.ClockRate
		default:
			*lists[f.Kind] = append(*lists[f.Kind], n)
		}
	}
	return c
}
