package feedback

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
)

// RFC 4585, sections 6.1 and 6.2.1: format 1 of type 205. Bit i of a mask, from
// the least, stands for the packet i+1 after the first. The numbers here wrap.
const nackBytes = "\x81\xcd\x00\x04\x01\x02\x03\x04\x0a\x0b\x0c\x0d" + "\xff\xfe\x80\x05" + "\x00\x0f\x00\x00"

// RFC 8888, section 3.1: format 11 of type 205. Each packet has a bit for its arrival, two for ECN
// and 13 for its age in 1,024ths of a second. An odd number of them is padded. The report's time is last.
const arrivalsBytes = "\x8b\xcd\x00\x06\x01\x02\x03\x04\x0a\x0b\x0c\x0d" + "\xff\xff\x00\x03" + "\x82\x00\x00\x00\x80\x80\x00\x00" + "\x00\x02\x80\x00"

func wantWire(t *testing.T, m Message, want string) {
	t.Helper()
	whole := m
	whole.SSRC, whole.MediaSSRC, whole.Reduced = 0x01020304, ours, true
	if got, err := whole.Marshal(); err != nil || string(got) != want {
		t.Errorf("got % x, %v; want % x", got, err, want)
	}
	if got, err := Parse([]byte(want), ours); err != nil || !reflect.DeepEqual(got, m) {
		t.Errorf("it reads back as %+v, %v", got, err)
	}
	if got, err := Parse([]byte(want), ours+1); err != nil || got.NACK != nil || got.Arrivals != nil {
		t.Errorf("for another stream it reads as %+v, %v", got, err)
	}
}

func TestNACKIsAsInRFC4585(t *testing.T) {
	wantWire(t, Message{NACK: []uint16{65534, 65535, 1, 14, 15}}, nackBytes)
}

func TestArrivalsAreAsInRFC8888(t *testing.T) {
	var r Reception
	r.Arrived(2000*ms, ours, 65535)
	r.Arrived(2375*ms, ours, 1)
	a := r.Arrivals(2500 * ms)
	wantWire(t, Message{Arrivals: a}, arrivalsBytes)
	for i, want := range []time.Duration{500 * ms, 0, 125 * ms} {
		if age, timed := a.Age(i); (age-want).Abs() > time.Microsecond || timed != (want > 0) {
			t.Errorf("packet %d has an age of %v, %t", i, age, timed)
		}
	}
	if again := r.Arrivals(3 * time.Second); again != nil {
		t.Errorf("with no new packet, got %+v", again)
	}
}

func TestLongFeedbackIsCutShort(t *testing.T) {
	datagram, err := rtcp.Marshal([]rtcp.Packet{
		&rtcp.TransportLayerNack{MediaSSRC: ours, Nacks: slices.Repeat([]rtcp.NackPair{{LostPackets: 0xffff}}, 200)},
		&rtcp.CCFeedbackReport{ReportBlocks: []rtcp.CCFeedbackReportBlock{{MediaSSRC: ours, BeginSequence: 100, MetricBlocks: make([]rtcp.CCFeedbackMetricBlock, 2000)}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	m, err := Parse(datagram, ours)
	if err != nil || len(m.NACK) > maxNACKs+16 || len(m.Arrivals.Packets) != MaxArrivals || m.Arrivals.First != 2100-MaxArrivals {
		t.Errorf("got %d requests and %+v, %v", len(m.NACK), m.Arrivals, err)
	}
}
