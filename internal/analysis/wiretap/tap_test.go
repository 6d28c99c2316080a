package wiretap

import (
	"bytes"
	"encoding/base64"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/call/phone"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
	"github.com/voxkeel/voxkeel/live"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	dynamicType   = 96
	packetSamples = 160
)

var ours, theirs = netip.MustParseAddrPort(ct.Bob), netip.MustParseAddrPort(ct.Alice)

func emptyFile(t *testing.T) *os.File {
	file := ct.Must(os.Create(filepath.Join(t.TempDir(), "file")))
	t.Cleanup(func() { _ = file.Close() })
	return file
}

// talk agrees on a codec for the dynamic type, and then sends speech in it.
func talk(tap *Tap, sender *ct.Sender, c codec.Codec, pcm []int16) {
	var state phone.State
	state.Path.Local, state.Path.Remote = ours.Addr(), theirs.Addr()
	state.Media.Send = []voxkeel.Format{{PayloadType: dynamicType, Codec: c}}
	state.Media.Receive = state.Media.Send
	tap.Agreed(state)
	encoder := ct.Must(c.NewEncoder())
	for ; len(pcm) >= packetSamples; pcm = pcm[packetSamples:] {
		payload := make([]byte, 2*packetSamples)
		p := sender.Send(payload[:ct.Must(encoder.Encode(payload, pcm[:packetSamples]))])[0]
		tap.Arrived(live.Arrival{Time: ct.Start.Add(p.At), From: theirs, To: ours, Bytes: p.Payload, Packet: p.Payload})
	}
}

// snr returns the ratio in dB of what was said to its difference from what was heard.
func snr(said, heard []int16) float64 {
	var signal, noise float64
	for i, x := range said {
		signal, noise = signal+math.Pow(float64(x), 2), noise+math.Pow(float64(x)-float64(heard[i]), 2)
	}
	return 10 * math.Log10(signal/noise)
}

func TestAReportPlaysEachPacketByTheMeaningThatItsTypeHad(t *testing.T) {
	const part = 2 * speech.Rate
	said, codecs := speech.Sample(), []codec.Codec{codec.PCMU(), codec.PCMA(), codec.PCMU()}
	tap, sender := New(nil, emptyFile(t)), ct.NewSender(dynamicType)
	for i, c := range codecs {
		talk(tap, sender, c, said[i*part:][:part])
	}
	var page bytes.Buffer
	ct.Must(0, tap.WriteReport(&page, voxkeel.ReceiverConfig{Policy: playout.Fixed(call.FixedDelay)}, call.About{}))
	players := regexp.MustCompile(`audio/wav;base64,([^"]*)`).FindAllSubmatch(page.Bytes(), -1)
	if len(players) != 2 {
		t.Fatalf("the page has %d players", len(players))
	}
	for _, player := range players {
		heard, _, err := wav.Decode(base64.NewDecoder(base64.StdEncoding, bytes.NewReader(player[1])))
		heard = ct.Must(heard, err)[call.FixedDelay*speech.Rate/time.Second:]
		for i, c := range codecs {
			// G.711 keeps over 30 dB, and the page codes the audio once more. The wrong law gives under 0 dB.
			if got := snr(said[i*part:][:part], heard[i*part:]); got < 25 {
				t.Errorf("part %d, in %s, is heard at %.1f dB", i, c.Info().Name, got)
			}
		}
	}
}

func TestTheCaptureHasThePeersStream(t *testing.T) {
	file := emptyFile(t)
	tap := New(file, nil)
	talk(tap, ct.NewSender(dynamicType), codec.PCMU(), speech.Sample()[:50*packetSamples])
	ct.Must(0, tap.FlushCapture())
	reader := ct.Must(capture.NewReader(bytes.NewReader(ct.Must(os.ReadFile(file.Name())))))
	found := ct.Must(streams.Find(reader, streams.Options{})).Streams
	if len(found) != 1 || found[0].Packets != 50 || found[0].Source != theirs || found[0].Destination != ours {
		t.Errorf("the capture has %+v", found)
	}
}
