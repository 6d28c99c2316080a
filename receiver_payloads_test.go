package voxkeel_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec/opus"
)

const (
	digitType = 101
	redType   = 63
)

// press sends a digit of 100 ms as RFC 4733 asks, but for the packets that keep rejects.
func (s *talker) press(event byte, overAudio bool, keep func(packet int) bool) {
	began := s.header.Timestamp
	for i := range 7 {
		if i < 5 && overAudio {
			s.talk(s.ptime)
		} else if i < 5 {
			s.pause(s.ptime)
		}
		payload := binary.BigEndian.AppendUint16([]byte{event, 10}, uint16(min(i+1, 5)*160))
		if i >= 4 {
			payload[1] |= 0x80
		}
		if keep(i) {
			s.send(digitType, began, i == 0, payload)
		}
	}
}

func TestDigitsAreReportedOnce(t *testing.T) {
	keeps := map[string]func(int) bool{
		"every packet":      func(int) bool { return true },
		"without the first": func(i int) bool { return i > 0 },
		"only the ends":     func(i int) bool { return i >= 4 },
		"without the ends":  func(i int) bool { return i < 4 },
	}
	for name, keep := range keeps {
		for _, overAudio := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", over audio ", overAudio), func(t *testing.T) {
				s := newTalker(t)
				for _, event := range []byte{1, 1, 11, 10, 0} {
					s.talk(300 * milli)
					s.press(event, overAudio, keep)
				}
				s.talk(5 * sec)
				h := s.listen(voxkeel.ReceiverConfig{Formats: []voxkeel.Format{{PayloadType: digitType, Kind: voxkeel.FormatDigits}}})
				h.wantRecovered(s, 2*sec)
				if got := fmt.Sprint(h.digits); got != "[1 1 # * 0]" || keep(4) && h.digits[0].Duration != 100*milli {
					t.Errorf("digits %s: %#v", got, h.digits)
				}
				if h.stats.Jitter > 0 || h.concealed() > 0 {
					t.Errorf("jitter %v, %v concealed", h.stats.Jitter, h.concealed())
				}
			})
		}
	}
}

// talkRedundantly sends each payload again in the packets at the given distances after it.
func (s *talker) talkRedundantly(d time.Duration, distances ...int) {
	var sent [][]byte
	for ; d > 0; d -= s.ptime {
		sent = append(sent, s.encode())
		var headers, blocks []byte
		for _, distance := range distances {
			if i := len(sent) - 1 - distance; i >= 0 {
				offset := s.ticks(s.ptime) * uint32(distance)
				headers = binary.BigEndian.AppendUint32(headers, 1<<31|uint32(s.header.PayloadType)<<24|offset<<10|uint32(len(sent[i])))
				blocks = append(blocks, sent[i]...)
			}
		}
		s.step(redType, slices.Concat(headers, []byte{s.header.PayloadType}, blocks, sent[len(sent)-1]))
	}
}

func TestRedundancyRestoresLostPackets(t *testing.T) {
	clean, s := newTalker(t), newTalker(t)
	s.network = func(sent time.Duration) (time.Duration, bool) { return sent, (sent/s.ptime+5)%10 > 1 }
	clean.talk(4 * sec)
	s.talkRedundantly(4*sec, 2, 1)
	config := fixedBuffer(60 * milli)
	config.Formats = []voxkeel.Format{{PayloadType: redType, Kind: voxkeel.FormatRedundancy}}
	h := s.listen(config)
	if !slices.Equal(h.between(0, 4*sec), clean.listen(fixedBuffer(60*milli)).between(0, 4*sec)) {
		t.Error("the audio differs from that of a call without loss")
	}
	if h.stats.PacketsLost != 40 || h.stats.PacketsRecovered != 40 || h.concealed() > 0 {
		t.Errorf("stats %+v", h.stats)
	}
}

func TestAutoWaitsForRedundancy(t *testing.T) {
	s := newTalker(t)
	s.loseEvery(8)
	s.talkRedundantly(time.Minute, 4)
	h := s.listen(voxkeel.ReceiverConfig{Formats: []voxkeel.Format{{PayloadType: redType, Kind: voxkeel.FormatRedundancy}}})
	if h.stats.PacketsRecovered < h.stats.PacketsLost*95/100 {
		t.Errorf("%d of %d lost packets recovered", h.stats.PacketsRecovered, h.stats.PacketsLost)
	}
}

func TestOpusInBandFECIsUsed(t *testing.T) {
	ratios := map[float64]float64{}
	for _, expectedLoss := range []float64{0, 0.2} {
		c := newOpus(t, opus.Config{SampleRate: 16000, ExpectedLoss: expectedLoss})
		listen := func(lossy bool) *hearing {
			s, config := newTalker(t), fixedBuffer(60*milli)
			if s.use(111, c); lossy {
				s.loseEvery(10)
			}
			s.talk(8 * sec)
			config.Formats, config.SampleRate = []voxkeel.Format{{PayloadType: 111, Codec: c}}, 16000
			return s.listen(config)
		}
		h := listen(true)
		ratios[expectedLoss] = errorRatio(h.between(0, 8*sec), listen(false).between(0, 8*sec))
		// Pauses carry no copy.
		if (h.stats.PacketsRecovered > h.stats.PacketsLost/2) != (expectedLoss > 0) {
			t.Errorf("expected loss %v: %d of %d recovered", expectedLoss, h.stats.PacketsRecovered, h.stats.PacketsLost)
		}
	}
	if ratios[0.2] < ratios[0]+3 {
		t.Errorf("signal to error: %.1f dB with FEC, %.1f dB without", ratios[0.2], ratios[0])
	}
}
