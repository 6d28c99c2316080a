package voxkeel_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	senderSSRC = 7
	ipAndUDP   = 28
)

// A lone sender has no session. It is given speech every 20 ms, and whatever feedback a test makes up.
type lone struct {
	*voxkeel.Sender
	t       *testing.T
	now     time.Duration
	highest uint32 // the extended sequence number of its newest packet
	sizes   []int  // the bytes that left in each frame's time, with all headers
}

func newLone(t *testing.T, config voxkeel.SenderConfig) *lone {
	config.SSRC, config.Seed, config.SendSilence = senderSSRC, 1, true
	return &lone{Sender: mustSender(t, config), t: t}
}

// talk returns what is sent in the time of so many frames.
func (l *lone) talk(frames int) (packets [][]byte) {
	for range frames {
		voice := narrowSpeech()
		l.now, l.sizes = l.now+20*milli, append(l.sizes, 0)
		for _, p := range sendAll(l.t, l.Sender, l.now, voice[len(l.sizes)%(len(voice)/160)*160:][:160]) {
			l.sizes[len(l.sizes)-1] += len(p) + ipAndUDP
			l.highest, packets = max(l.highest, uint32(binary.BigEndian.Uint16(p[2:]))), append(packets, p)
		}
	}
	return packets
}

func (l *lone) tell(m feedback.Message) {
	l.t.Helper()
	m.SSRC, m.MediaSSRC = 1, senderSSRC
	datagram, err := m.Marshal()
	if err == nil {
		err = l.Feedback(clockTime(l.now), datagram)
	}
	if err != nil {
		l.t.Fatal(err)
	}
}

// busiestSecond returns the most bits that have left in any one.
func (l *lone) busiestSecond() (most int) {
	sum := 0
	for i, size := range l.sizes {
		if sum += 8 * size; i >= 50 {
			sum -= 8 * l.sizes[i-50]
		}
		most = max(most, sum)
	}
	return most
}

// latest returns the sequence numbers of so many packets.
func (l *lone) latest(packets int) (all []uint16) {
	for back := packets - 1; back >= 0; back-- {
		all = append(all, uint16(l.highest)-uint16(back))
	}
	return all
}

func TestSenderAloneAnswersANACKIfThatIsAgreed(t *testing.T) {
	for _, c := range []struct {
		config  voxkeel.SenderConfig
		answers bool
	}{
		{voxkeel.SenderConfig{Media: voxkeel.Media{NACK: true}}, true},
		{voxkeel.SenderConfig{Media: voxkeel.Media{Voxkeel: true}}, true},
		{voxkeel.SenderConfig{}, false},
		{voxkeel.SenderConfig{Media: voxkeel.Media{NACK: true}, FEC: voxkeel.FECOff}, false},
		{voxkeel.SenderConfig{Media: voxkeel.Media{NACK: true}, RateControl: voxkeel.RateControlTCP}, false},
	} {
		l := newLone(t, c.config)
		sent, newest := l.talk(300), uint16(l.highest)
		// One is long gone, one is asked for twice, and the last has not been sent.
		l.tell(feedback.Message{NACK: []uint16{newest - 290, newest - 5, newest - 2, newest + 1}})
		l.tell(feedback.Message{NACK: []uint16{newest - 2}})
		var got, want [][]byte
		for p, ok := l.Next(); ok; p, ok = l.Next() {
			got = append(got, bytes.Clone(p))
		}
		if c.answers {
			want = [][]byte{sent[294], sent[297]}
		}
		if !slices.EqualFunc(got, want, bytes.Equal) || l.Stats().PacketsResent != int64(len(want)) {
			t.Errorf("%+v: it resends %d packets, which are not the %d wanted", c.config, len(got), len(want))
		}
	}
}

// Unused rate is saved for a quarter of a second, and speech is sent even when that is spent.
func mostInASecond(maxRate int) int { return maxRate*5/4 + 8*(3*160+12+ipAndUDP) }

func TestFloodOfNACKsStaysWithinMaxRate(t *testing.T) {
	const maxRate = 110_000
	l := newLone(t, voxkeel.SenderConfig{Media: voxkeel.Media{NACK: true}, MaxRate: maxRate})
	l.talk(100)
	before := l.Stats().BytesSent
	for range 250 {
		for range 3 {
			l.tell(feedback.Message{NACK: l.latest(200)})
		}
		l.talk(1)
	}
	if s := l.Stats(); l.busiestSecond() > mostInASecond(maxRate) || 8*(s.BytesSent-before) > int64(4*maxRate+mostInASecond(maxRate)) ||
		s.PacketsResent == 0 || s.PacketsSent-s.PacketsResent != 350 {
		t.Errorf("it sends up to %d b/s, with %+v", l.busiestSecond(), s)
	}
}

func TestForgedFeedbackStaysWithinMaxRate(t *testing.T) {
	media := protectedPCMU
	media.Voxkeel = true
	for seed := range uint64(4) {
		random, maxRate := rand.New(rand.NewPCG(seed, 0)), []int{60_000, 120_000}[seed%2]
		share := func() float64 { return []float64{0, 1, random.Float64(), 0.1}[random.IntN(4)] }
		delay := func() time.Duration { return time.Duration(share() * share() * float64(2*sec)) }
		l := newLone(t, voxkeel.SenderConfig{Media: media, MaxRate: maxRate})
		for l.now < 10*sec {
			l.talk(1 + random.IntN(8))
			// Most are about packets that were sent, since the rest are thrown away.
			count, loss, spread := 1+random.IntN(40), share()/2, 1+int(share()*share()*0x1fff)
			m := feedback.Message{NACK: l.latest(random.IntN(40)), Arrivals: &feedback.Arrivals{
				First: uint16(l.highest) - uint16(count-random.IntN(3)), Clock: feedback.Short(l.now + delay()/4),
			}}
			if random.IntN(20) == 0 {
				m.Arrivals.First, m.Arrivals.Clock = uint16(random.Uint32()), random.Uint32()
			}
			for range count {
				m.Arrivals.Packets = append(m.Arrivals.Packets, rtcp.CCFeedbackMetricBlock{Received: random.Float64() >= loss, ArrivalTimeOffset: uint16(random.IntN(spread))})
			}
			if random.IntN(3) == 0 {
				m.Reception = &rtcp.ReceptionReport{
					SSRC: senderSSRC, LastSequenceNumber: l.highest - uint32(random.IntN(5)), TotalLost: uint32(share() * (1<<24 - 1)),
					Jitter: uint32(share() * 1e6), LastSenderReport: uint32(feedback.NTP(clockTime(l.now-delay())) >> 16),
				}
				m.Channel = &feedback.Channel{Loss: feedback.Gilbert{P: share(), Q: share()}, EventRate: share(), Base: delay(), Queue: delay(), Wanted: delay(), Limit: delay(), Detailed: share() > 0}
			}
			if l.tell(m); l.Stats().Rate > maxRate || l.Stats().AllowedRate > maxRate {
				t.Fatalf("seed %d, at %v: %+v", seed, l.now, l.Stats())
			}
		}
		if s := l.Stats(); l.busiestSecond() > mostInASecond(maxRate) || float64(8*s.BytesSent) > float64(maxRate)*l.now.Seconds() {
			t.Errorf("seed %d: it sends up to %d b/s of %d, with %+v", seed, l.busiestSecond(), maxRate, s)
		}
	}
}

// RFC 8083, section 4.1: three reporting intervals of 5 s.
func TestCircuitBreakerStopsOnlyAStreamToOtherSoftwareUntilThatIsHeardAgain(t *testing.T) {
	for _, c := range []struct {
		config voxkeel.SenderConfig
		stops  bool
	}{{voxkeel.SenderConfig{}, true}, {voxkeel.SenderConfig{Media: voxkeel.Media{Voxkeel: true}}, false}, {voxkeel.SenderConfig{MinRate: 80_000}, false}} {
		l := newLone(t, c.config)
		report := func() {
			l.tell(feedback.Message{Reception: &rtcp.ReceptionReport{SSRC: senderSSRC, LastSequenceNumber: l.highest}})
		}
		for range 3 {
			l.talk(100)
			report()
		}
		if l.talk(14 * 50); l.Stats().Stopped {
			t.Errorf("%+v: it stops within 14 s", c.config)
		}
		l.talk(2 * 50)
		if sent := l.talk(50); (len(sent) == 0) != c.stops || l.Stats().Stopped != c.stops {
			t.Errorf("%+v: after 16 s with no report it sends %d packets a second, with %+v", c.config, len(sent), l.Stats())
		}
		last := uint16(l.highest)
		report()
		if sent := l.talk(50); len(sent) == 0 || l.Stats().Stopped || binary.BigEndian.Uint16(sent[0][2:]) != last+1 {
			t.Errorf("%+v: after a report it sends %d packets a second, with %+v", c.config, len(sent), l.Stats())
		}
	}
}
