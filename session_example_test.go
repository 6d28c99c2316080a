package voxkeel_test

import (
	"fmt"
	"log"
	"time"

	"github.com/voxkeel/voxkeel"
)

// Two sessions call each other over a path that loses every tenth packet.
func ExampleSession() {
	media := voxkeel.Media{
		Send:          []voxkeel.Format{{PayloadType: 0}, {PayloadType: 96, Kind: voxkeel.FormatRedundancy}},
		RapidFeedback: true,
		Voxkeel:       true,
	}
	var ends [2]*voxkeel.Session
	for i := range ends {
		var err error
		if ends[i], err = voxkeel.NewSession(voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{Media: media, Seed: uint64(1 + i)}}); err != nil {
			log.Fatal(err)
		}
	}

	now, microphone, speaker := time.Now(), make([]int16, 160), make([]int16, 160)
	for frame := range 1500 {
		now = now.Add(20 * time.Millisecond)
		for i, end := range ends {
			if err := end.Write(now, microphone); err != nil {
				log.Fatal(err)
			}
			for datagram, ok := end.Next(now); ok; datagram, ok = end.Next(now) {
				if frame%10 != 9 {
					_ = ends[1-i].Push(now, datagram.Bytes)
				}
			}
			end.Pull(now, speaker)
		}
	}

	stats := ends[0].Stats().Sender
	fmt.Printf("loss %.0f %%, redundancy %t\n", 100*stats.Loss, stats.Redundancy != "none")
	// Output: loss 10 %, redundancy true
}
