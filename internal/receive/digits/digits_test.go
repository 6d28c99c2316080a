package digits

import (
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

type sent struct {
	sequence  uint16
	timestamp uint32
	flags     string // M for the marker, E for the end
	event     byte
	ticks     uint16
}

func heard(t *testing.T, packets []sent) (digits []string) {
	tracker := Tracker{Report: func(d Digit) { digits = append(digits, fmt.Sprint(d.Event, " for ", d.Duration)) }}
	for i, p := range packets {
		payload := binary.BigEndian.AppendUint16([]byte{p.event, 20}, p.ticks)
		if p.flags == "E" {
			payload[1] |= endFlag
		}
		header := timeline.Header{Sequence: p.sequence, Timestamp: p.timestamp, Marker: p.flags == "M"}
		if err := tracker.Add(time.Duration(i)*50*time.Millisecond, Packet{header, 8000, payload}); err != nil {
			t.Fatal(err)
		}
	}
	tracker.Expire(time.Hour)
	return digits
}

func TestEachEventIsReportedOnce(t *testing.T) {
	for name, c := range map[string]struct {
		packets []sent
		want    string
	}{
		"dialling 911, as in table 5 of RFC 4733": {[]sent{
			{1, 0, "M", 9, 400}, {2, 0, "", 9, 800}, {3, 0, "", 9, 1200}, {4, 0, "", 9, 1600}, {5, 0, "E", 9, 1600}, {6, 0, "E", 9, 1600},
			{7, 7040, "M", 1, 400}, {11, 7040, "", 1, 2000}, {12, 7040, "E", 1, 2000}, {13, 7040, "E", 1, 2000},
			{14, 11200, "M", 1, 400}, {18, 11200, "E", 1, 1760}, {19, 11200, "E", 1, 1760},
		}, "[9 for 200ms 1 for 250ms 1 for 220ms]"},
		"an end that trails into the next digit": {[]sent{
			{1, 0, "M", 4, 400}, {2, 0, "E", 4, 800}, {4, 2000, "M", 5, 400}, {3, 0, "E", 4, 800}, {5, 2000, "E", 5, 800},
		}, "[4 for 100ms 5 for 100ms]"},
		"the first packet comes last":  {[]sent{{2, 0, "E", 4, 800}, {1, 0, "M", 4, 400}}, "[4 for 100ms]"},
		"a long press in two segments": {[]sent{{1, 0, "M", 7, 400}, {2, 0, "", 7, 65535}, {3, 65535, "", 7, 400}, {4, 65535, "E", 7, 14465}}, "[7 for 10s]"},
		"a timestamp that stands still": {[]sent{
			{1, 0, "M", 2, 400}, {2, 0, "E", 2, 800}, {3, 0, "M", 2, 400}, {4, 0, "E", 2, 1200},
		}, "[2 for 100ms 2 for 150ms]"},
		"a timestamp that moves with each packet": {[]sent{
			{1, 0, "M", 3, 160}, {2, 160, "", 3, 320}, {3, 320, "E", 3, 480}, {4, 480, "E", 3, 480},
		}, "[3 for 60ms]"},
		"the same key twice, the second with only its end": {[]sent{{1, 0, "M", 3, 160}, {2, 0, "E", 3, 400}, {5, 720, "E", 3, 1600}}, "[3 for 50ms 3 for 200ms]"},
	} {
		if got := fmt.Sprint(heard(t, c.packets)); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func FuzzRepeatedPacketAddsNoDigit(f *testing.F) {
	f.Add([]byte{1, 0x8a, 1, 0x90, 2, 0x8a, 1, 0x90}, uint32(7), true)
	f.Fuzz(func(t *testing.T, payload []byte, timestamp uint32, marker bool) {
		reports := 0
		tracker := Tracker{Report: func(Digit) { reports++ }}
		p := Packet{timeline.Header{Timestamp: timestamp, Marker: marker}, 8000, payload}
		if err := tracker.Add(0, p); (err != nil) != (len(payload) < payloadBytes) {
			t.Fatalf("%d bytes: %v", len(payload), err)
		}
		tracker.Expire(time.Second)
		once := reports
		_ = tracker.Add(time.Second, p)
		if tracker.Expire(time.Hour); reports != once {
			t.Errorf("%d digits, then %d", once, reports)
		}
	})
}
