package bridge

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
)

// A key is a telephone event as a phone hears it.
type key struct {
	event byte
	ticks uint16
}

// keysIn returns the events that have ended, once each.
func keysIn(packets []heard) (keys []key) {
	ended := map[uint32]bool{}
	for _, p := range packets {
		if p.PayloadType == digitType && p.Payload[1]&0x80 != 0 && !ended[p.Timestamp] {
			ended[p.Timestamp], keys = true, append(keys, key{p.Payload[0], binary.BigEndian.Uint16(p.Payload[2:])})
		}
	}
	return keys
}

func TestDigitsKeepTheirLengthAndStartAtOnce(t *testing.T) {
	eachCodec(t, func(t *testing.T, payloadType uint8, c codec.Codec) {
		link := sim.Model{Delay: 30 * time.Millisecond, Jitter: 5 * time.Millisecond, Loss: 0.05}
		r, terms := pair(t, link, payloadType, c), phoneTerms(payloadType, c)
		phone := must(voxkeel.NewSender(voxkeel.SenderConfig{Media: terms.Media, Seed: 1}))
		for i := range 200 {
			if at := time.Duration(i) * frame; i == 50 {
				for j, digit := range "1155#" {
					_ = phone.SendDigit(digit, []time.Duration{800, 100, 60, 100, 200}[j]*time.Millisecond)
				}
			} else if err := phone.Write(epoch.Add(at), make([]int16, 160)); err == nil {
				for packet, ok := phone.Next(); ok; packet, ok = phone.Next() {
					var p rtp.Packet
					_ = p.Unmarshal(bytes.Clone(packet))
					r.send(at, Caller, p)
				}
			}
		}
		r.run(5 * time.Second)
		if got, want := keysIn(r.heard[Callee]), []key{{1, 6400}, {1, 800}, {5, 480}, {5, 800}, {11, 1600}}; !slices.Equal(got, want) {
			t.Errorf("the keys are %v, not %v", got, want)
		}
		if i := slices.IndexFunc(r.heard[Callee], func(p heard) bool { return p.PayloadType == digitType }); r.heard[Callee][i].at > 1150*time.Millisecond {
			t.Errorf("a key pressed at 1 s is first heard at %v", r.heard[Callee][i].at)
		}
	})
}

func TestDigitsFromASecondSourceAmongTheAudio(t *testing.T) {
	r, payloads := pair(t, sim.Model{Delay: 30 * time.Millisecond}, 0, pcmu), encode(pcmu, reading(pcmu))[:150]
	r.speak(Caller, 0, pcmu, payloads)
	for i := range 10 {
		event := binary.BigEndian.AppendUint16([]byte{7, byte(i % 5 / 4 << 7)}, uint16(160*(1+i%5)))
		header := rtp.Header{SSRC: 99, PayloadType: digitType, SequenceNumber: uint16(i), Timestamp: uint32(i / 5 * 8000), Marker: i%5 == 0}
		r.send(time.Duration(50+i+i/5*20)*frame+time.Millisecond, Caller, rtp.Packet{Header: header, Payload: event})
	}
	r.run(4 * time.Second)
	if got, want := keysIn(r.heard[Callee]), []key{{7, 800}, {7, 800}}; !slices.Equal(got, want) || intact(payloads[100:], r.heard[Callee]) < 1 {
		t.Errorf("the keys are %v, not %v, or the audio after them is changed", got, want)
	}
}

func tone(length time.Duration, hertz ...float64) []int16 {
	pcm := make([]int16, length*8000/time.Second)
	for i := range pcm {
		for _, f := range hertz {
			pcm[i] += int16(6000 * math.Sin(2*math.Pi*f*float64(i)/8000))
		}
	}
	return pcm
}

func TestInBandDigitsAreNotStretched(t *testing.T) {
	r := pair(t, sim.Model{Delay: 30 * time.Millisecond, Jitter: 8 * time.Millisecond}, 0, pcmu)
	var pcm []int16
	for i := range 40 {
		pcm = slices.Concat(pcm, tone(200*time.Millisecond), tone(100*time.Millisecond, 697+float64(i), 1209))
	}
	r.speak(Caller, 0, pcmu, encode(pcmu, append(pcm, tone(time.Second)...)))
	r.run(13 * time.Second)
	var stream []byte
	for _, p := range r.heard[Callee] {
		stream = append(stream, p.Payload...)
	}
	for i := range 40 {
		if digit := encode(pcmu, tone(100*time.Millisecond, 697+float64(i), 1209)); !bytes.Contains(stream, slices.Concat(digit...)) {
			t.Errorf("digit %d is not heard sample for sample", i)
		}
	}
}

func TestAFaxKeepsItsCodecAndSpeechIsNoFax(t *testing.T) {
	for fax, pcm := range map[bool][]int16{true: tone(8*time.Second, 2100), false: reading(pcmu)} {
		r := pair(t, sim.Model{Delay: 30 * time.Millisecond, Bandwidth: 70_000, Queue: 10}, 0, pcmu)
		r.speak(Callee, 0, pcmu, encode(pcmu, pcm))
		r.run(25 * time.Second)
		cheapened := slices.ContainsFunc(r.crossed[Callee], func(p heard) bool { return len(p.Payload) < 160 })
		if cheapened == fax || r.relays[0].Fax() != fax || r.relays[1].Fax() != fax {
			t.Errorf("fax %t: the relays say %t and %t, and a cheaper codec is %t", fax, r.relays[0].Fax(), r.relays[1].Fax(), cheapened)
		}
	}
}

func TestAPhoneThatRepeatsReordersAndRestarts(t *testing.T) {
	r, payloads := pair(t, sim.Model{Delay: 30 * time.Millisecond}, 0, pcmu), encode(pcmu, reading(pcmu))[:300]
	for i, payload := range payloads {
		at, p := time.Duration(i)*frame, rtp.Packet{Header: rtp.Header{SSRC: 7, SequenceNumber: uint16(i), Timestamp: uint32(160 * i)}, Payload: payload}
		if i >= 200 {
			p.SSRC, p.SequenceNumber, p.Timestamp = 8, uint16(i-190), uint32(160*i+99999)
		}
		if i == 100 {
			at += frame + time.Millisecond
		}
		r.send(at, Caller, p)
		r.send(at+5*time.Millisecond, Caller, p)
	}
	r.run(7 * time.Second)
	numbers := map[uint16]bool{}
	for _, p := range r.crossed[Caller] {
		numbers[p.SequenceNumber] = true
	}
	if len(numbers) != len(payloads) || len(r.crossed[Caller]) != len(payloads) {
		t.Errorf("%d packets cross the link, under %d numbers", len(r.crossed[Caller]), len(numbers))
	}
	checkPlain(t, r.heard[Callee], 0, pcmu)
	if share := intact(payloads[:200], r.heard[Callee]); share < 0.95 {
		t.Errorf("%.2f of the payloads are heard as sent", share)
	}
	checkSpeech(t, audio(pcmu, reading(pcmu)).Cut(0, 6*time.Second), audio(pcmu, decode(pcmu, r.heard[Callee])))
}

func TestASilentPhoneStaysSilentOnTheLink(t *testing.T) {
	r, payloads := pair(t, sim.Model{Delay: 30 * time.Millisecond}, 0, pcmu), encode(pcmu, reading(pcmu))[:200]
	for i, payload := range payloads {
		slot := i + i/50*77
		header := rtp.Header{SSRC: 7, SequenceNumber: uint16(i), Timestamp: uint32(160 * slot), Marker: i%50 == 0}
		r.send(time.Duration(slot)*frame, Caller, rtp.Packet{Header: header, Payload: payload})
	}
	r.run(10 * time.Second)
	checkPlain(t, r.heard[Callee], 0, pcmu)
	if share := intact(payloads, r.heard[Callee]); share < 0.97 || len(r.crossed[Caller]) != len(payloads) {
		t.Errorf("%d packets cross the link, and %.2f are heard as sent", len(r.crossed[Caller]), share)
	}
}

func TestStrangersAndHeldPhonesGetNothing(t *testing.T) {
	r, held := pair(t, sim.Model{}, 0, pcmu), phoneTerms(0, pcmu)
	held.Media.Hold = true
	r.agree(r.relays[1], Callee, held)
	r.speak(Caller, 0, pcmu, encode(pcmu, tone(time.Second, 440)))
	packet := must((&rtp.Packet{Header: rtp.Header{Version: 2}, Payload: make([]byte, 160)}).Marshal())
	r.relays[1].Receive(epoch, Callee, packet, netip.MustParseAddrPort("192.0.2.9:4000"))
	r.run(time.Second)
	if len(r.heard[Callee])+len(r.heard[Caller]) > 0 || r.relays[1].Stats(Callee).Refused != 1 {
		t.Errorf("the phones hear %d and %d packets", len(r.heard[Caller]), len(r.heard[Callee]))
	}
}

// No packet from a phone may make a relay panic, or give two packets one sequence number.
func FuzzPhonePackets(f *testing.F) {
	f.Add(uint64(1), []byte{0, 1, 0, 1, 101, 2, 13, 255, 0, 200, 3, 1, 77, 1})
	f.Add(uint64(2), bytes.Repeat([]byte{0, 2, 0, 255, 0, 2}, 20))
	f.Fuzz(func(t *testing.T, seed uint64, steps []byte) {
		r, random := pair(t, sim.Model{Loss: 0.1}, 0, pcmu), rand.New(rand.NewPCG(seed, 0))
		steps, header := steps[:min(len(steps), 400)], rtp.Header{}
		for i := 0; i+1 < len(steps); i += 2 {
			step := int(int8(steps[i+1]))
			header.PayloadType, header.SSRC = steps[i]&127, uint32(steps[i]>>7)
			header.SequenceNumber, header.Timestamp = header.SequenceNumber+uint16(step), header.Timestamp+uint32(160*step)
			r.send(time.Duration(i/2)*frame, Caller, rtp.Packet{Header: header, Payload: make([]byte, []int{160, 160, 0, 4, 33, 1400}[random.IntN(6)])})
		}
		r.run(time.Duration(len(steps)/2+5) * frame)
		used := map[uint16][]byte{}
		for _, p := range r.crossed[Caller] {
			packet := must(p.Marshal())
			if first, again := used[p.SequenceNumber]; again && !bytes.Equal(first, packet) {
				t.Fatalf("number %d is used twice", p.SequenceNumber)
			}
			used[p.SequenceNumber] = packet
		}
	})
}
