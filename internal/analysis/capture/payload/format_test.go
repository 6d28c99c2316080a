package payload

import (
	"strings"
	"testing"
)

func TestParseMapping(t *testing.T) {
	for text, want := range map[string]Format{
		"96=OPUS":            {"opus", Voice, 48000, 0},
		"96=opus/48000/2":    {"opus", Voice, 48000, 0},
		"96=G.722/16000":     {"G722", Voice, 8000, 0},
		"96=l16/16000/2":     {"L16", Voice, 16000, 2},
		"96=telephone-event": {"telephone-event", Digits, 0, 0},
		"96=BV32/16000":      {"BV32", Voice, 16000, 0},
	} {
		if payloadType, got, err := ParseMapping(text); payloadType != 96 || got != want || err != nil {
			t.Errorf("%s: got %d, %+v, %v", text, payloadType, got, err)
		}
	}
	for text, want := range map[string]string{
		"opus": "such as 111=opus", "128=opus": "0 to 127", "96=": "not the name", "96=opsu": "unknown codec",
		"96=L16": "needs its rate", "96=L16/0": "clock rate", "96=L16/8000/0": "channels", "96=a\x1b/8000": "not the name",
	} {
		if _, _, err := ParseMapping(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

// The lengths are those of RFC 3551, RFC 3952 and RFC 4867.
func TestSilentCodecKnowsDurations(t *testing.T) {
	sized := func(n int, start ...byte) []byte { return append(start, make([]byte, n-len(start))...) }
	for _, c := range []struct {
		format  string
		payload []byte
		ms      int
	}{
		{"G729", sized(20), 20},
		{"G729", sized(12), 10}, // a frame and a silence descriptor
		{"G729", sized(2), 0},
		{"G723", append(sized(24), sized(20, 1)...), 60},
		{"G723", sized(4, 2), 0},
		{"iLBC", sized(50), 30},
		{"G726-32", sized(80), 20},
		{"AMR", sized(32, 0xf3, 0xc0), 20},       // 12.2 kb/s, bandwidth-efficient
		{"AMR", sized(65, 0xf0, 0xbc, 0x3c), 40}, // two such frames, octet-aligned
		{"AMR", sized(7, 0xf4, 0x40), 0},
		{"AMR-WB", sized(62, 0xf0, 0x44), 20},
		{"speex/16000", sized(41), 25}, // the usual step
	} {
		format, _ := Parse(c.format, Voice)
		if samples, err := format.SilentCodec(400).Samples(c.payload); samples != 8*c.ms || err != nil {
			t.Errorf("%d bytes of %s: %d samples, %v; want %d ms", len(c.payload), c.format, samples, err, c.ms)
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add("96=AMR", []byte{0xf4, 0x40, 0, 0, 0, 0, 0})
	f.Add("96=L16/8000/2", []byte{0x80, 2, 0x80, 1, 0, 7, 7})
	f.Fuzz(func(t *testing.T, mapping string, payload []byte) {
		var e Evidence
		e.Add(Sample{Payload: payload, Size: len(payload)})
		e.Guess()
		if _, format, err := ParseMapping(mapping); err == nil && format.Kind == Voice {
			if n, _ := format.SilentCodec(160).Samples(payload); n < 0 {
				t.Errorf("%d samples", n)
			}
		}
	})
}
