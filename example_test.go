package voxkeel_test

import (
	"encoding/binary"
	"fmt"
	"log"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/playout"
)

// pcmuPacket returns the nth packet of a stream of 20 ms packets.
func pcmuPacket(n int) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 0}, uint16(n))
	packet = binary.BigEndian.AppendUint32(packet, uint32(160*n))
	packet = binary.BigEndian.AppendUint32(packet, 0xcafe)
	return append(packet, make([]byte, 160)...)
}

func ExampleReceiver() {
	rx, err := voxkeel.NewReceiver(voxkeel.ReceiverConfig{SampleRate: 16000})
	if err != nil {
		log.Fatal(err)
	}
	now, pcm := time.Now(), make([]int16, 320) // 20 ms at 16 kHz
	for n := range 100 {
		if n != 50 { // the network loses one packet
			if err := rx.Push(now, pcmuPacket(n)); err != nil {
				log.Print(err)
			}
		}
		rx.Pull(now, pcm) // and on to the sound card, or the recogniser
		now = now.Add(20 * time.Millisecond)
	}
	stats := rx.Stats()
	fmt.Println(stats.PacketsLost, "lost,", stats.ConcealedSamples, "samples concealed")
	// Output: 1 lost, 320 samples concealed
}

func ExampleReceiver_Hint() {
	rx, err := voxkeel.NewReceiver(voxkeel.ReceiverConfig{Policy: playout.Handover(playout.HandoverConfig{})})
	if err != nil {
		log.Fatal(err)
	}
	now, pcm, next := time.Now(), make([]int16, 160), 0
	for n := range 100 {
		if n == 50 {
			rx.Hint(now, voxkeel.LinkDown{Expected: 120 * time.Millisecond})
		}
		// The network holds six packets, and delivers them together.
		for ; next <= n && (n < 50 || n >= 56); next++ {
			if err := rx.Push(now, pcmuPacket(next)); err != nil {
				log.Print(err)
			}
		}
		rx.Pull(now, pcm)
		now = now.Add(20 * time.Millisecond)
	}
	fmt.Println(rx.Stats().PacketsDiscarded, "packets dropped")
	// Output: 0 packets dropped
}

func ExampleReceiverConfig_digits() {
	rx, err := voxkeel.NewReceiver(voxkeel.ReceiverConfig{
		Formats: []voxkeel.Format{{PayloadType: 101, Kind: voxkeel.FormatDigits, ClockRate: 8000}}, // a=rtpmap:101 telephone-event/8000
		OnDigit: func(d voxkeel.Digit) { fmt.Println(d, "for", d.Duration) },
	})
	if err != nil {
		log.Fatal(err)
	}
	for n := range byte(3) { // the end of a digit is sent three times
		if err := rx.Push(time.Now(), []byte{0x80, 101, 0, n, 0, 0, 0, 0, 0, 0, 0xca, 0xfe, 11, 0x8a, 0x03, 0x20}); err != nil {
			log.Print(err)
		}
	}
	// Output: # for 100ms
}
