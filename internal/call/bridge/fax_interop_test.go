//go:build interop

package bridge

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/testutil/peers"
)

const pageWidth, pageRows = 1728, 400

// page returns a TIFF file of random bars, which takes about 20 s to send.
func page() []byte {
	const header, short, rational = 8, 3, 5
	file, random := []byte("II*\x00\x00\x00\x00\x00"), rand.New(rand.NewPCG(1, 1))
	for range pageWidth / 8 * pageRows {
		file = append(file, byte(255*random.IntN(2)))
	}
	add := func(values ...uint32) {
		for _, v := range values {
			file = binary.LittleEndian.AppendUint32(file, v)
		}
	}
	resolutions := uint32(len(file))
	add(204, 1, 98, 1)
	binary.LittleEndian.PutUint32(file[4:], uint32(len(file)))
	tags := [][3]uint32{
		{256, short, pageWidth}, {257, short, pageRows}, {258, short, 1}, {259, short, 1}, {262, short, 0}, {273, short, header},
		{278, short, pageRows}, {279, 4, pageWidth / 8 * pageRows}, {282, rational, resolutions}, {283, rational, resolutions + 8},
	}
	file = binary.LittleEndian.AppendUint16(file, uint16(len(tags)))
	for _, tag := range tags {
		add(tag[0]|tag[1]<<16, 1, tag[2])
	}
	add(0)
	return file
}

func TestSpandspFaxesAPageThroughAPair(t *testing.T) {
	for name, link := range map[string]sim.Model{
		"clean":  {Delay: 30 * time.Millisecond},
		"jitter": {Delay: 60 * time.Millisecond, Jitter: 10 * time.Millisecond},
		"loss":   {Delay: 60 * time.Millisecond, Jitter: 5 * time.Millisecond, Loss: 0.01},
	} {
		t.Run(name, func(t *testing.T) {
			sent, r := filepath.Join(t.TempDir(), "page.tif"), pair(t, link, 0, pcmu)
			if err := os.WriteFile(sent, page(), 0o600); err != nil {
				t.Fatal(err)
			}
			machines, pcm := [2]peers.Fax{peers.NewFax(true, sent), peers.NewFax(false, sent+".received")}, make([]int16, 160)
			for i := range 3000 {
				for side, fax := range machines {
					fax.Speak(pcm)
					header := rtp.Header{SSRC: 7, SequenceNumber: uint16(i), Timestamp: uint32(160 * i)}
					r.send(time.Duration(i)*frame, Side(side), rtp.Packet{Header: header, Payload: encode(pcmu, pcm)[0]})
					if len(r.heard[side]) > 0 {
						fax.Hear(decode(pcmu, r.heard[side]))
					}
					r.heard[side] = nil
				}
				r.run(time.Duration(i+1) * frame)
			}
			sender, got := machines[Caller].Close(), machines[Callee].Close()
			if want := (peers.FaxResult{Pages: 1, Rows: pageRows, BitRate: 14400}); got != want || sender.Error != 0 || !r.relays[0].Fax() {
				t.Errorf("the page is received as %+v, and sent as %+v: %+v", got, sender, r.relays[1].Stats(Caller))
			}
		})
	}
}
