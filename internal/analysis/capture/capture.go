// Package capture reads the UDP datagrams and TCP segments in a pcap, pcapng or
// rtpdump file, gzipped or not, as a stream and without allocating for each.
//
// It does not use gopacket, whose readers give up on a file with a wrong
// snapshot length, and whose tables would add to the start of every command.
package capture

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"
)

const (
	// maxFrame is the largest snapshot length that libpcap has.
	maxFrame = 256 << 10

	// bufferBytes holds the largest frame with its record's header and options.
	bufferBytes = maxFrame + 64<<10

	// maxSeconds keeps the difference of any two times within a Duration.
	maxSeconds = 1 << 32
)

// A Packet is a UDP datagram or a TCP segment.
type Packet struct {
	// Frame is the number of its frame in the file, from 1, as in Wireshark.
	Frame int64

	// At is counted from the file's first frame. It may go back.
	At time.Duration

	Source, Destination netip.AddrPort

	// Payload is valid until the next packet is read.
	Payload []byte

	// Missing is how many more bytes the payload had than were captured.
	Missing int

	TCP      bool
	Sequence uint32 // of the first byte of a TCP payload
}

// A Summary describes what has been read.
type Summary struct {
	Frames    int64
	Datagrams int64 // UDP

	// Foreign counts the frames that were skipped for their link type, and
	// ForeignLink is the last such type.
	Foreign     int64
	ForeignLink int

	// Damage says why reading stopped before the end, or is nil.
	Damage error
}

// A frame is one record of a file.
type frame struct {
	time time.Duration // since 1970
	link int
	data []byte

	// Only rtpdump, which has no headers below RTP, sets these.
	destination netip.AddrPort
	missing     int
}

// A container is one file format.
type container interface {
	// next returns io.EOF at the end. The frame is valid until the next call.
	next(*frame) error
}

// damage is a fault in the file, as opposed to a failure to read it.
type damage string

func (d damage) Error() string { return string(d) }

const errCutOff = damage("the capture is cut off")

func damaged(format string, args ...any) error {
	return damage("the capture is damaged: " + fmt.Sprintf(format, args...))
}

// A Reader reads one capture. It is not safe for concurrent use.
type Reader struct {
	file      container
	frame     frame
	packet    Packet
	start     time.Duration
	fragments reassembler
	summary   Summary
}

// NewReader tells the format of a capture from its first bytes.
func NewReader(r io.Reader) (*Reader, error) {
	in := input{bufio.NewReaderSize(r, bufferBytes)}
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, classify(err)
		}
		in = input{bufio.NewReaderSize(unzipped, bufferBytes)}
	}
	magic, err := in.Peek(len(rtpdumpMagic))
	var file container
	switch {
	case isPcap(magic):
		file, err = newPcap(in)
	case bytes.HasPrefix(magic, []byte(pcapngMagic)):
		file, err = newPcapng(in)
	case string(magic) == rtpdumpMagic:
		file, err = newRtpdump(in)
	case err == nil || errors.Is(err, io.EOF):
		err = notACapture(magic)
	}
	if err != nil {
		return nil, classify(err)
	}
	return &Reader{file: file}, nil
}

func notACapture(magic []byte) error {
	if len(magic) == 0 {
		return errors.New("the file is empty")
	}
	for prefix, kind := range map[string]string{
		"\x28\xb5\x2f\xfd": "zstd", "\xfd7zXZ": "xz", "BZh": "bzip2", "\x04\x22\x4d\x18": "LZ4", "PK\x03\x04": "zip",
	} {
		if bytes.HasPrefix(magic, []byte(prefix)) {
			return fmt.Errorf("the file is compressed with %s: unpack it first", kind)
		}
	}
	return fmt.Errorf("not a pcap, pcapng or rtpdump capture: it starts with %q", magic)
}

// Next returns the next packet, which is valid until the following call. It
// returns io.EOF at the end of the file, and where the file is cut off or
// damaged: [Reader.Summary] tells which.
func (r *Reader) Next() (*Packet, error) {
	for r.summary.Damage == nil {
		if err := r.file.next(&r.frame); err != nil {
			var fault damage
			if !errors.As(classify(err), &fault) {
				return nil, err
			}
			r.summary.Damage = fault
			break
		}
		if r.summary.Frames++; r.summary.Frames == 1 {
			r.start = r.frame.time
		}
		r.packet = Packet{Frame: r.summary.Frames, At: r.frame.time - r.start}
		if r.decodeLink(&r.frame) {
			if !r.packet.TCP {
				r.summary.Datagrams++
			}
			return &r.packet, nil
		}
	}
	return nil, io.EOF
}

// Summary describes the frames read so far.
func (r *Reader) Summary() Summary { return r.summary }

// classify turns the errors that are the file's fault into damage.
func classify(err error) error {
	var corrupt flate.CorruptInputError
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errCutOff
	case errors.Is(err, gzip.ErrChecksum), errors.Is(err, gzip.ErrHeader), errors.As(err, &corrupt):
		return damaged("%v", err)
	}
	return err
}

// An input hands out the bytes of a file without copying them.
type input struct{ *bufio.Reader }

// first takes the first n bytes of a record, where the file may end.
func (in input) first(n int) ([]byte, error) {
	b, err := in.Peek(n)
	if err != nil {
		if len(b) > 0 {
			err = unexpected(err)
		}
		return nil, err
	}
	_, err = in.Discard(n)
	return b, err
}

// rest takes n bytes that must be there. It spoils the bytes taken before.
func (in input) rest(n int) ([]byte, error) {
	b, err := in.first(n)
	return b, unexpected(err)
}

func unexpected(err error) error {
	if err != nil && errors.Is(err, io.EOF) {
		return errCutOff
	}
	return err
}
