package wav

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

var le, be = binary.LittleEndian, binary.BigEndian

// A builder lays out files in one byte order, as Microsoft's RIFF specification
// and EBU Tech 3306 (RF64) describe them.
type builder struct{ order binary.AppendByteOrder }

func (b builder) chunk(id string, body ...byte) []byte {
	return slices.Concat(b.order.AppendUint32([]byte(id), uint32(len(body))), body, make([]byte, len(body)%2))
}

func (b builder) file(signature string, chunks ...[]byte) []byte {
	return b.chunk(signature, append([]byte("WAVE"), slices.Concat(chunks...)...)...)
}

func (b builder) format(tag, channels uint16, rate uint32, bits uint16, extension ...byte) []byte {
	frameBytes := channels * ((bits + 7) / 8)
	body := b.order.AppendUint16(b.order.AppendUint16(nil, tag), channels)
	body = b.order.AppendUint32(b.order.AppendUint32(body, rate), rate*uint32(frameBytes))
	body = b.order.AppendUint16(b.order.AppendUint16(body, frameBytes), bits)
	return b.chunk("fmt ", append(body, extension...)...)
}

var (
	riff, rifx = builder{le}, builder{be}
	mono16     = riff.format(tagPCM, 1, 8000, 16)
	oneAndTwo  = riff.chunk("data", 1, 0, 2, 0)
)

func simple(tag, channels, bits uint16, data ...byte) []byte {
	return riff.file("RIFF", riff.format(tag, channels, 8000, bits), riff.chunk("data", data...))
}

func floats(values ...float32) (b []byte) {
	for _, x := range values {
		b = le.AppendUint32(b, math.Float32bits(x))
	}
	return b
}

// claiming returns a file of two samples whose header gives other sizes.
func claiming(riffSize, dataSize uint32) []byte {
	file := riff.file("RIFF", mono16, oneAndTwo)
	le.PutUint32(file[4:], riffSize)
	le.PutUint32(file[40:], dataSize)
	return file
}

type example struct {
	file []byte
	pcm  []int16
}

func examples() map[string]example {
	floatExtension := append([]byte{22, 0, 32, 0, 4, 0, 0, 0}, "\x03\x00\x00\x00\x00\x00\x10\x00\x80\x00\x00\xaa\x00\x38\x9b\x71"...)
	ds64 := riff.chunk("ds64", append(le.AppendUint64(make([]byte, 8), 4), make([]byte, 12)...)...)
	return map[string]example{
		"8 bits":         {simple(tagPCM, 1, 8, 0, 128, 255), []int16{-32768, 0, 32512}},
		"12 bits":        {simple(tagPCM, 1, 12, 0x30, 0x12), []int16{0x1230}},
		"16 bits":        {simple(tagPCM, 1, 16, 0x34, 0x12, 0, 0x80), []int16{0x1234, -32768}},
		"24 bits":        {simple(tagPCM, 1, 24, 0x80, 0x34, 0x12, 0xff, 0xff, 0x7f), []int16{0x1235, 32767}},
		"32 bits":        {simple(tagPCM, 1, 32, 0, 0, 0xfe, 0xff), []int16{-2}},
		"floats":         {simple(tagFloat, 1, 32, floats(0.5, -1, 7, float32(math.NaN()))...), []int16{16384, -32768, 32767, 0}},
		"doubles":        {simple(tagFloat, 1, 64, le.AppendUint64(nil, math.Float64bits(-0.25))...), []int16{-8192}},
		"µ-law":          {simple(tagMuLaw, 1, 8, 0xff, 0x80), []int16{0, 32124}},
		"A-law":          {simple(tagALaw, 1, 8, 0xd5, 0x2a), []int16{8, -32256}},
		"stereo":         {simple(tagPCM, 2, 16, 10, 0, 30, 0), []int16{20}},
		"extensible":     {riff.file("RIFF", riff.format(tagExtensible, 1, 8000, 32, floatExtension...), riff.chunk("data", floats(0.5)...)), []int16{16384}},
		"big-endian":     {rifx.file("RIFX", rifx.format(tagPCM, 1, 8000, 24), rifx.chunk("data", 0x12, 0x34, 0)), []int16{0x1234}},
		"RF64":           {riff.file("RF64", ds64, mono16, []byte("data\xff\xff\xff\xff\x01\x00\x02\x00"), riff.chunk("LIST")), []int16{1, 2}},
		"other chunks":   {riff.file("RIFF", riff.chunk("JUNK", 1, 2, 3), mono16, oneAndTwo, riff.chunk("LIST", 9, 9)), []int16{1, 2}},
		"no audio":       {riff.file("RIFF", mono16, riff.chunk("data"), riff.chunk("LIST", 9, 9)), nil},
		"streamed":       {claiming(math.MaxUint32, math.MaxUint32), []int16{1, 2}},
		"never finished": {claiming(36, 0), []int16{1, 2}},
		"cut off":        {claiming(1036, 1000)[:47], []int16{1}},
	}
}

func TestDecodeReadsEveryOrdinaryFile(t *testing.T) {
	for name, c := range examples() {
		pcm, rate, err := Decode(iotest.OneByteReader(bytes.NewReader(c.file)))
		if err != nil || rate != 8000 || !slices.Equal(pcm, c.pcm) {
			t.Errorf("%s: got %v at %d Hz, want %v; error %v", name, pcm, rate, c.pcm, err)
		}
	}
}

func TestDecodeNamesWhatIsWrong(t *testing.T) {
	for cause, file := range map[string][]byte{
		"after 0 bytes":             nil,
		`starts with "OggS"`:        []byte("OggS and so on"),
		`of type "AVI "`:            []byte("RIFF\x04\x00\x00\x00AVI "),
		"no data chunk":             riff.file("RIFF", mono16),
		"no fmt chunk":              riff.file("RIFF", oneAndTwo),
		`inside its "fmt " chunk`:   simple(tagPCM, 1, 16)[:30],
		`inside its "\x1b[2J"`:      riff.file("RIFF", []byte("\x1b[2J\xff\xff\xff\xff")),
		"fmt chunk has 2 bytes":     riff.file("RIFF", riff.chunk("fmt ", 1, 0)),
		"extensible fmt chunk":      simple(tagExtensible, 1, 16),
		"0 channels":                simple(tagPCM, 0, 16),
		"rate of 0 Hz":              riff.file("RIFF", riff.format(tagPCM, 1, 0, 16)),
		"no samples of 0 bits":      simple(tagPCM, 1, 0),
		"no samples of 16 bits":     simple(tagFloat, 1, 16),
		"the audio is IMA ADPCM":    simple(0x11, 1, 4),
		"audio is in format 0x1234": simple(0x1234, 1, 8),
	} {
		if _, _, err := Decode(bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got error %v, want one that says %q", err, cause)
		}
	}
}

func TestAFailedReadIsNotTakenForTheEnd(t *testing.T) {
	broken := io.MultiReader(bytes.NewReader(claiming(1036, 1000)), iotest.ErrReader(io.ErrUnexpectedEOF))
	if _, _, err := Decode(broken); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got error %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range examples() {
		f.Add(c.file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		pcm, rate, err := Decode(bytes.NewReader(file))
		if err != nil {
			return
		}
		if len(pcm) > len(file) {
			t.Fatalf("%d bytes gave %d samples", len(file), len(pcm))
		}
		again, rateAgain, err := Decode(bytes.NewReader(Encode(pcm, rate)))
		if err != nil || rateAgain != rate || !slices.Equal(again, pcm) {
			t.Fatalf("the audio does not survive being written and read; error %v", err)
		}
	})
}
