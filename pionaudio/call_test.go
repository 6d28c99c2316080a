package pionaudio_test

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/pionaudio"
)

func reading(seconds int) []int16 { return speech.Sample()[:seconds*speech.Rate] }

func TestEachCodecCarriesSpeech(t *testing.T) {
	for name, register := range map[string]func(*webrtc.MediaEngine) error{
		"opus": (*webrtc.MediaEngine).RegisterDefaultCodecs,
		"G722": only(9, webrtc.MimeTypeG722),
		"PCMU": only(0, webrtc.MimeTypePCMU),
		"PCMA": only(101, webrtc.MimeTypePCMA),
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				const rate = 44100 // which no codec has
				c := dial(t, register, voxkeel.SenderConfig{}, voxkeel.ReceiverConfig{SampleRate: rate})
				spoken, began := reading(3), time.Now()
				heard, stats := c.talk(t, spoken, rate)
				if sent := c.track.Stats(); !strings.HasPrefix(sent.Codec, name) || sent.Redundancy != "none" || sent.RoundTrip == 0 {
					t.Errorf("sent %+v, want %s with no redundancy and a known round trip", sent, name)
				}
				if stats.PacketsReceived != 150 || stats.ConcealedSamples != 0 || stats.PacketsDiscarded != 0 {
					t.Errorf("want all 150 packets played, got %+v", stats)
				}
				if score := likeness(spoken, heard, rate); score < 0.9 {
					t.Errorf("the likeness to the speech is %.2f", score)
				}
				if length, took := time.Duration(len(heard))*time.Second/rate, time.Since(began); (length - took).Abs() > 50*time.Millisecond {
					t.Errorf("read %v of audio in %v", length, took)
				}
			})
		})
	}
}

func TestRedundancyRepairsLoss(t *testing.T) {
	// With independent loss of 10 %, one copy leaves 1 %. Reports take a second or
	// two to turn it on, and in-band FEC does not cover pauses.
	for _, test := range []struct {
		redundancy  string
		register    func(*webrtc.MediaEngine) error
		fec         voxkeel.FEC
		least, most float64 // the share of the dropped audio that is concealed
	}{
		{"none", pionaudio.RegisterCodecs, voxkeel.FECOff, 0.9, 1.2},
		{"red", pionaudio.RegisterCodecs, voxkeel.FECRED, 0, 0.4},
		{"in-band", (*webrtc.MediaEngine).RegisterDefaultCodecs, voxkeel.FECAuto, 0, 0.6},
	} {
		t.Run(test.redundancy, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := dial(t, test.register, voxkeel.SenderConfig{FEC: test.fec}, voxkeel.ReceiverConfig{})
				c.lossPercent.Store(10)
				_, stats := c.talk(t, reading(15), speech.Rate)
				concealed := float64(stats.ConcealedSamples) / float64(c.dropped.Load()*speech.Rate/50)
				t.Logf("%d packets dropped, %.0f %% of them concealed", c.dropped.Load(), 100*concealed)
				if got := c.track.Stats().Redundancy; !strings.HasPrefix(got, test.redundancy) {
					t.Errorf("the redundancy is %q", got)
				}
				if !(concealed >= test.least && concealed <= test.most) {
					t.Errorf("concealed %.2f of what was dropped, want %v to %v: %+v", concealed, test.least, test.most, stats)
				}
			})
		})
	}
}

func TestATrackAnswersPionsNACKsIfTheyAreNegotiated(t *testing.T) {
	for _, negotiated := range []bool{true, false} {
		synctest.Test(t, func(t *testing.T) {
			c := dial(t, func(engine *webrtc.MediaEngine) error {
				err := only(0, webrtc.MimeTypePCMU)(engine)
				if negotiated {
					engine.RegisterFeedback(webrtc.RTCPFeedback{Type: "nack"}, webrtc.RTPCodecTypeAudio)
				}
				return err
			}, voxkeel.SenderConfig{}, voxkeel.ReceiverConfig{MinDelay: 300 * time.Millisecond})
			c.lossPercent.Store(10)
			_, stats := c.talk(t, reading(4), speech.Rate)
			// Of 200 packets, about 20 are dropped.
			if resent := c.track.Stats().PacketsResent; (resent >= 10) != negotiated || (stats.PacketsLost < 5) != negotiated {
				t.Errorf("negotiated %t: %d packets are resent, and %d stay lost", negotiated, resent, stats.PacketsLost)
			}
		})
	}
}

func TestCloseEndsReadAndLeavesTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := dial(t, pionaudio.RegisterCodecs, voxkeel.SenderConfig{}, voxkeel.ReceiverConfig{})
		check(t, c.track.Write(reading(1)))
		reader, minute := <-c.readers, make([]int16, 60*speech.Rate)
		_, err := reader.Read(minute)
		check(t, err)
		time.AfterFunc(time.Second, func() { _ = reader.Close() })
		began := time.Now()
		if _, err := reader.Read(minute); !errors.Is(err, io.EOF) || time.Since(began) != time.Second {
			t.Errorf("Read returned %v after %v, want EOF at the Close", err, time.Since(began))
		}
		check(t, reader.Close())
		check(t, c.track.Write(reading(1)))
		if _, _, err := c.callee.GetReceivers()[0].Track().ReadRTP(); err != nil {
			t.Errorf("the track is no longer usable: %v", err)
		}
	})
}

func TestWriteKeepsThePaceOfSpeechWithNoConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		track, err := pionaudio.NewTrack("", "", voxkeel.SenderConfig{})
		check(t, err)
		began := time.Now()
		check(t, track.Write(reading(10)))
		if took := time.Since(began); took < 9800*time.Millisecond || took > 10*time.Second {
			t.Errorf("10 s of audio took %v", took)
		}
	})
}

func TestWrongSettingsAreNamed(t *testing.T) {
	if _, err := pionaudio.NewTrack("", "", voxkeel.SenderConfig{SampleRate: 96000}); err == nil || !strings.Contains(err.Error(), "SampleRate") {
		t.Errorf("NewTrack returned %v", err)
	}
	if _, err := pionaudio.NewReader(&webrtc.TrackRemote{}, &webrtc.RTPReceiver{}, voxkeel.ReceiverConfig{}); err == nil {
		t.Error("NewReader took a track that is not audio")
	}
}

func TestRegisterCodecsGoesWithPionsDefaults(t *testing.T) {
	var before, after webrtc.MediaEngine
	check(t, errors.Join(pionaudio.RegisterCodecs(&before), before.RegisterDefaultCodecs()))
	check(t, errors.Join(after.RegisterDefaultCodecs(), pionaudio.RegisterCodecs(&after)))
}
