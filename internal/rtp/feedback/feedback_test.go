package feedback

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/pion/rtcp"
)

const (
	ms   = time.Millisecond
	ours = 0x0a0b0c0d
)

func fullMessage(t testing.TB) (Message, []byte) {
	m := Message{
		SSRC: 0x01020304, Sent: &Sent{1, 2, 3, 4}, Reception: &rtcp.ReceptionReport{SSRC: ours, TotalLost: 5},
		Channel: &Channel{
			Loss: Gilbert{P: 0.2, Q: 1}, EventRate: 0.4, Queue: ms, Base: 64 * ms, Wanted: 2 * ms, Limit: 400 * ms, PlayBest: true,
			Jitter: Distribution{0, ms, ms, ms, ms, ms, ms, ms, ms, 128 * ms},
		},
		Wait: &Wait{Kind: WaitAtLeast, Delay: 60 * ms}, RoundTrip: 80 * ms, Probe: new(uint32(0xdeadbeef)), Goodbye: true,
	}
	datagram, err := m.Marshal()
	if err != nil {
		t.Fatal(err)
	}
	return m, datagram
}

func TestAPPPacketsAreAsDocumented(t *testing.T) {
	m, datagram := fullMessage(t)
	for _, want := range []string{
		"\x81\xcc\x00\x0b\x01\x02\x03\x04VOXK\x01\x01\x00\x04\x33\x33\xff\xff\x66\x66\x01\x00\x00\x08\x06\x40" +
			"\x00\x00\x00\x04\x00\x04\x00\x04\x00\x04\x00\x04\x00\x04\x00\x04\x00\x04\x02\x00",
		"\x82\xcc\x00\x04\x01\x02\x03\x04VOXK\x01\x01\x00\xf0\x01\x40\x00\x00",
		"\x83\xcc\x00\x04\x01\x02\x03\x04VOXK\x01\x00\x00\x00\xde\xad\xbe\xef",
	} {
		if !bytes.Contains(datagram, []byte(want)) {
			t.Errorf("% x lacks % x", datagram, want)
		}
	}
	if got, err := Parse(datagram, ours); err != nil || !reflect.DeepEqual(got, m) {
		t.Errorf("it reads back as %+v, %v", got, err)
	}
}

func TestWhatIsNotForUsIsSkipped(t *testing.T) {
	_, datagram := fullMessage(t)
	later := bytes.ReplaceAll(datagram, []byte("VOXK\x01"), []byte("VOXK\x02"))
	m, err := Parse(later, ours+1)
	if err != nil || m.Sent == nil || m.Reception != nil || m.Channel != nil || m.Wait != nil || m.Probe != nil {
		t.Errorf("got %+v, %v; want the sender's part alone", m, err)
	}
}

func FuzzParse(f *testing.F) {
	m, datagram := fullMessage(f)
	f.Add(datagram)
	m.Metrics = Bursts{}.Metrics(ours, Conditions{})
	datagram, _ = m.Marshal()
	f.Add(datagram)
	f.Add([]byte(nackBytes))
	f.Add(append(datagram, nackBytes+arrivalsBytes...))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		m, err := Parse(datagram, ours)
		if err != nil {
			return
		}
		if m.Wait != nil && m.Wait.Delay > MaxDelay {
			t.Errorf("the wait is %v", m.Wait.Delay)
		}
		if len(m.NACK) > maxNACKs+16 || m.Arrivals != nil && len(m.Arrivals.Packets) > MaxArrivals {
			t.Errorf("it keeps %d requests and %+v", len(m.NACK), m.Arrivals)
		}
		if c := m.Channel; c != nil {
			if f := c.Jitter.Within(50 * ms); !(f >= 0 && f <= 1 && c.Loss.Loss() <= 1) {
				t.Errorf("the channel is %+v", c)
			}
		}
	})
}

func TestRoundTripOfRFC3550sExample(t *testing.T) {
	now := time.Date(1995, time.November, 10, 11, 33, 36, 500_000_000, time.UTC)
	report := rtcp.ReceptionReport{LastSenderReport: 0xb7052000, Delay: Short(5250 * ms)}
	if got := RoundTrip(now, &report); got != 6125*ms {
		t.Errorf("got %v, want 6.125s", got)
	}
	for _, absurd := range []rtcp.ReceptionReport{{}, {LastSenderReport: 0xb7052000, Delay: Short(time.Minute)}, {LastSenderReport: 0xb0000000}} {
		if got := RoundTrip(now, &absurd); got != 0 {
			t.Errorf("%+v gives %v", absurd, got)
		}
	}
}

func TestReportsKeepToTheProfilesRate(t *testing.T) {
	// 200 bytes in 2.5 % of 80 kb/s take 0.8 s.
	for rapid, want := range map[bool]int{false: 400, true: 2500} {
		s, sent := Schedule{Rapid: rapid, Random: rand.New(rand.NewPCG(1, 1))}, 0
		for now := time.Duration(0); now < 2000*time.Second; now += 10 * ms {
			if s.Due(now) {
				s.Sent(now, 200, 80_000)
				sent++
			}
		}
		if sent < want*95/100 || sent > want*105/100 {
			t.Errorf("rapid %t: %d reports, want about %d", rapid, sent, want)
		}
	}
}

func TestReceptionReport(t *testing.T) {
	var r Reception
	for i := range 41 {
		if i%4 != 1 {
			r.Arrived(0, 7, uint16(65530+i))
		}
	}
	r.SenderReported(time.Second, 7, 0x1122334455667788)
	want := rtcp.ReceptionReport{SSRC: 7, FractionLost: 10 * 256 / 41, TotalLost: 10, LastSequenceNumber: 65570, Jitter: 9, LastSenderReport: 0x33445566, Delay: 0x8000}
	if got := r.Block(1500*ms, 9); *got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := r.Block(2*time.Second, 9); got.FractionLost != 0 || got.TotalLost != 10 {
		t.Errorf("with no new packet, got %+v", got)
	}
}

func TestBurstsOfRFC3611sExample(t *testing.T) {
	// Section 4.7.2: one burst of 12 packets with 4 missed, and 2 missed in the gaps.
	var b Bursts
	for _, fate := range "11110111111111111111111X111X1011110111111111111111111X1111111111" {
		if fate == '1' {
			b.Played(1)
		} else {
			b.Missed(1)
		}
	}
	m := b.Metrics(1, Conditions{Expected: 64, Lost: 3, Discarded: 3, PacketTime: 10 * ms})
	got := []int{int(m.LossRate), int(m.DiscardRate), int(m.BurstDensity), int(m.GapDensity), int(m.BurstDuration), int(m.GapDuration)}
	if want := []int{12, 12, 256 * 4 / 12, 256 * 2 / 52, 120, 260}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
