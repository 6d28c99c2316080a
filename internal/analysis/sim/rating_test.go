package sim

import (
	"math"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
	"github.com/voxkeel/voxkeel/quality"
)

// beyondDelay returns what a short call's rating has lost to all but its delay.
func beyondDelay(t *testing.T, config Config) float64 {
	t.Helper()
	config.Duration = 4 * time.Second
	s := must(Run(t.Context(), config, nil))
	return quality.Call{Delay: s.Listener.Delay}.R() - s.Listener.Rating
}

func TestTheRatingCountsTheRateThatOpusIsSentAt(t *testing.T) {
	for _, bitrate := range []int{6000, 12000, 32000} {
		config := newConfig("opus", Model{Delay: 200 * ms})
		media := mustMedia("opus")
		media.Send[0].Codec, media.MaxPacketTime = must(opus.New(opus.Config{SampleRate: 16000, Bitrate: bitrate})), 20*ms
		config.Talker.Sender.Media, config.Talker.Sender.SendSilence = media, true
		if got, want := beyondDelay(t, config), rating.OpusImpairment(bitrate, 20*ms); math.Abs(got-want) > 3 {
			t.Errorf("%d b/s take %.1f points, want %.1f", bitrate, got, want)
		}
	}
}

func TestTheRatingCountsSpeechThatMaxDelayDrops(t *testing.T) {
	config := newConfig("pcmu", Model{Delay: 20 * ms, Handover: 500 * ms, HandoverEvery: 2 * time.Second})
	config.Listener.Receiver.MaxDelay, config.Talker.Sender.FEC = 100*ms, voxkeel.FECOff
	// G.107 takes 27 points for a loss of 10 %, and more than that is dropped.
	if got := beyondDelay(t, config); got < 27 {
		t.Errorf("the rating lost only %.1f points", got)
	}
}
