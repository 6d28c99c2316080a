package pionaudio_test

import (
	"io"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/logging"
	"github.com/pion/transport/v5/vnet"
	"github.com/pion/webrtc/v4"
	"go.uber.org/goleak"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/pionaudio"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A call is two Pion peers on a network in memory, so that it can run in virtual time.
type call struct {
	caller, callee *webrtc.PeerConnection
	track          *pionaudio.Track
	readers        chan *pionaudio.Reader
	lossPercent    atomic.Int32
	dropped        atomic.Int32
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// dial connects a caller who sends, and a callee. Both have the codecs that register gives.
func dial(t *testing.T, register func(*webrtc.MediaEngine) error, send voxkeel.SenderConfig, receive voxkeel.ReceiverConfig) *call {
	t.Helper()
	c := &call{readers: make(chan *pionaudio.Reader, 1)}
	quiet := &logging.DefaultLoggerFactory{Writer: io.Discard}
	router, err := vnet.NewRouter(&vnet.RouterConfig{CIDR: "192.0.2.0/24", MinDelay: 15 * time.Millisecond, LoggerFactory: quiet})
	check(t, err)
	random := rand.New(rand.NewPCG(1, 2))
	router.AddChunkFilter(func(chunk vnet.Chunk) bool {
		p := chunk.UserData()
		isRTP := len(p) > 1 && p[0]>>6 == 2 && (p[1] < 192 || p[1] > 223)
		if isRTP && random.Int32N(100) < c.lossPercent.Load() {
			c.dropped.Add(1)
			return false
		}
		return true
	})
	peer := func() *webrtc.PeerConnection {
		network, err := vnet.NewNet(&vnet.NetConfig{})
		check(t, err)
		check(t, router.AddNet(network))
		settings, engine := webrtc.SettingEngine{LoggerFactory: quiet}, &webrtc.MediaEngine{}
		settings.SetNet(network)
		settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
		check(t, register(engine))
		pc, err := webrtc.NewAPI(webrtc.WithSettingEngine(settings), webrtc.WithMediaEngine(engine)).NewPeerConnection(webrtc.Configuration{})
		check(t, err)
		return pc
	}
	c.caller, c.callee = peer(), peer()
	check(t, router.Start())
	t.Cleanup(func() {
		check(t, c.caller.GracefulClose())
		check(t, c.callee.GracefulClose())
		check(t, router.Stop())
		time.Sleep(time.Second) // the router's last timers
	})

	send.SampleRate, send.Seed = speech.Rate, 1
	c.track, err = pionaudio.NewTrack("", "", send)
	check(t, err)
	_, err = c.caller.AddTrack(c.track)
	check(t, err)
	c.callee.OnTrack(func(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver) {
		reader, err := pionaudio.NewReader(track, receiver, receive)
		if err != nil {
			t.Error(err)
		}
		c.readers <- reader
	})
	check(t, connect(c.caller, c.callee))
	return c
}

// connect makes the offer and the answer, and waits for the connection.
func connect(caller, callee *webrtc.PeerConnection) error {
	connected := make(chan struct{}, 1)
	caller.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateConnected {
			connected <- struct{}{}
		}
	})
	offer, err := caller.CreateOffer(nil)
	if err != nil {
		return err
	}
	if err := describe(caller, callee, offer); err != nil {
		return err
	}
	answer, err := callee.CreateAnswer(nil)
	if err != nil {
		return err
	}
	if err := describe(callee, caller, answer); err != nil {
		return err
	}
	<-connected
	return nil
}

func describe(from, to *webrtc.PeerConnection, description webrtc.SessionDescription) error {
	gathered := webrtc.GatheringCompletePromise(from)
	if err := from.SetLocalDescription(description); err != nil {
		return err
	}
	<-gathered
	return to.SetRemoteDescription(*from.LocalDescription())
}

// talk sends the speech, hangs up, and returns what was heard until the end of the track.
func (c *call) talk(t *testing.T, spoken []int16, rate int) (heard []int16, stats voxkeel.Stats) {
	t.Helper()
	go func() {
		if err := c.track.Write(spoken); err != nil {
			t.Error(err)
		}
		time.Sleep(50 * time.Millisecond)
		if err := c.caller.Close(); err != nil {
			t.Error(err)
		}
	}()
	reader := <-c.readers
	for pcm := make([]int16, rate/100); ; heard = append(heard, pcm...) {
		if _, err := reader.Read(pcm); err != nil {
			check(t, reader.Close())
			return heard, reader.Stats()
		}
	}
}

// only registers one codec with a clock of 8 kHz.
func only(payloadType webrtc.PayloadType, mime string) func(*webrtc.MediaEngine) error {
	return func(engine *webrtc.MediaEngine) error {
		capability := webrtc.RTPCodecCapability{MimeType: mime, ClockRate: 8000}
		return engine.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: capability, PayloadType: payloadType}, webrtc.RTPCodecTypeAudio)
	}
}
