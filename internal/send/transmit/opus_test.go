package transmit

import (
	"testing"

	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

func TestAnOpusCopyHasItsPrimarysBandwidth(t *testing.T) {
	c, err := opus.New(opus.Config{SampleRate: 16000})
	if err != nil {
		t.Fatal(err)
	}
	tried, err := Try(96, c, frame)
	if err != nil {
		t.Fatal(err)
	}
	e := newEncoders([]Codec{tried})
	for _, bitrate := range []int{24000, 10000, 16000} {
		e.begin(make([]int16, 320))
		var first [2]byte // it names the mode, the bandwidth and the length
		for place, coding := range []adapt.Coding{{Bitrate: bitrate}, {Bitrate: 8000}} {
			payload, _, err := e.encode(place, coding)
			if err != nil {
				t.Fatal(err)
			}
			first[place] = payload[0]
		}
		if first[0] != first[1] {
			t.Errorf("at %d b/s the primary starts with %#x, and its copy with %#x", bitrate, first[0], first[1])
		}
	}
}
