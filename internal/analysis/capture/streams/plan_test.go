package streams

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	reading "github.com/voxkeel/voxkeel/internal/audio/speech"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
	"github.com/voxkeel/voxkeel/playout"
)

// replayed plays a capture's one call as the replay command does.
func replayed(t *testing.T, file []byte, options Options, receiver voxkeel.ReceiverConfig) (audio []int16, _ replay.Summary, _ *Call) {
	t.Helper()
	calls := ct.Must(Find(reader(file), options)).Calls
	if len(calls) != 1 {
		t.Fatalf("%d calls, want 1", len(calls))
	}
	player := ct.Must(replay.New(replay.Config{
		Receiver: calls[0].Configure(receiver),
		OnFrame: func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error {
			audio = append(audio, pcm...)
			return nil
		},
	}))
	ct.Must(0, Extract(reader(file), calls, func(d Datagram) error { return d.Play(t.Context(), player) }))
	summary := ct.Must(player.Finish(t.Context()))
	return audio, summary, calls[0]
}

// A loggedPath delivers what its path does, and tells when.
type loggedPath struct {
	sim.Path
	delivered func(at time.Duration)
}

func (p loggedPath) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	at, ok := p.Path.Carry(sent, bytes)
	if ok {
		p.delivered(at.Truncate(time.Microsecond))
	}
	return at, ok
}

// sentWithParity returns the RTP that arrives of a real call that loses a tenth of its packets.
func sentWithParity(t *testing.T, media voxkeel.Media, seed uint64) (arrivals []ct.Packet) {
	var latest voxkeel.Datagram
	forward, back := sim.Model{Delay: 20 * time.Millisecond, Jitter: 2 * time.Millisecond, Loss: 0.1}.Paths(seed)
	config := sim.Config{
		Speech: reading.Sample(), Duration: 2 * time.Second, Back: back,
		OnSend: func(_ time.Duration, _ bool, d voxkeel.Datagram) { latest = d },
		Forward: loggedPath{forward, func(at time.Duration) {
			if !latest.RTCP {
				arrivals = append(arrivals, ct.Packet{At: at, From: ct.Alice, To: ct.Bob, Payload: bytes.Clone(latest.Bytes)})
			}
		}},
	}
	config.Talker.Sender = voxkeel.SenderConfig{Media: media, FEC: voxkeel.FECReedSolomon, MinRate: 150_000, SendSilence: true, Seed: seed}
	config.Listener.Sender.Media = media
	config.Listener.Sender.Media.Hold = true
	ct.Must(sim.Run(t.Context(), config, nil))
	return arrivals
}

// heardLive returns what a receiver that knows the formats plays until the last arrival.
func heardLive(config voxkeel.ReceiverConfig, arrivals []ct.Packet) (audio []int16) {
	receiver, pcm, now := ct.Must(voxkeel.NewReceiver(config)), make([]int16, config.SampleRate/100), arrivals[0].At
	for _, p := range arrivals {
		for ; now < p.At; now += 10 * time.Millisecond {
			receiver.Pull(ct.Start.Add(now), pcm)
			audio = append(audio, pcm...)
		}
		ct.Must(0, receiver.Push(ct.Start.Add(p.At), p.Payload))
	}
	return audio
}

func TestParityRestoresLostPacketsAsInALiveCall(t *testing.T) {
	for name, c := range map[string]codec.Codec{"PCMU/8000": codec.PCMU(), "opus/48000": ct.Must(opus.New(opus.Config{}))} {
		media, info := sim.MediaWith(c), c.Info()
		rtpmap := func(payloadType int, format string) string { return fmt.Sprintf("rtpmap:%d %s", payloadType, format) }
		invite := ct.Signal(0, ct.Invite("call", ct.Bob, "RTP/AVP", rtpmap(sim.CodecType, name),
			rtpmap(sim.REDType, fmt.Sprint("red/", info.ClockRate)), rtpmap(sim.ParityType, fmt.Sprint("x-voxkeel-rs/", info.ClockRate))))
		options := Options{Formats: map[uint8]payload.Format{sim.CodecType: ct.Must(payload.Parse(name, payload.Voice))}}
		_, options.Formats[sim.ParityType], _ = payload.ParseMapping("98=x-voxkeel-rs")

		for seed := uint64(1); seed <= 3; seed++ {
			arrivals := sentWithParity(t, media, seed)
			want := heardLive(voxkeel.ReceiverConfig{SampleRate: info.SampleRate, Formats: media.Send}, arrivals)
			check := func(source Origin, file []byte, options Options) {
				audio, summary, call := replayed(t, file, options, voxkeel.ReceiverConfig{})
				if same := slices.Equal(audio[:len(want)], want); !same || summary.Stats.PacketsRecovered == 0 {
					t.Errorf("%s, seed %d, %s: %d packets recovered, and the same audio is %v", name, seed, source, summary.Stats.PacketsRecovered, same)
				}
				s := call.Main()
				if parity := s.track(sim.ParityType, s.lastFrame); parity == nil || parity.Format.Name != "x-voxkeel-rs" || s.Main().PayloadType != sim.CodecType {
					t.Errorf("%s, seed %d, %s: the parity is %+v, and the codec %v", name, seed, source, parity, s.Main().Format)
				}
			}
			check(FromSDP, ct.Pcap(invite, arrivals), Options{})
			check(FromOption, ct.Pcap(arrivals), options)
		}
	}
}

func TestAReinviteGivesAPayloadTypeANewMeaning(t *testing.T) {
	const each, delay = 150, 60 * time.Millisecond
	laws := []codec.Codec{codec.PCMU(), codec.PCMA(), codec.PCMU()}
	for name, c := range map[string]struct{ offerer, answerer string }{
		"the receiver offers":          {ct.Bob, ct.Alice},
		"the sender offers":            {ct.Alice, ct.Bob},
		"only the receiver's is there": {"", ct.Bob},
	} {
		var (
			sender  = ct.NewSender(96)
			packets []ct.Packet
			sent    []int16
		)
		for _, law := range laws {
			describe := func(before time.Duration, address string) []ct.Packet {
				return ct.Signal(sender.At-before, ct.Invite("call", address, "RTP/AVP", "rtpmap:96 "+law.Info().Name+"/8000"))
			}
			// The packets between the offer and the answer have the old meaning.
			if c.offerer != "" {
				packets = append(packets, describe(300*time.Millisecond, c.offerer)...)
			}
			payloads, pcm := ct.Speech(law, each), make([]int16, each*160)
			packets = slices.Concat(packets, describe(time.Millisecond, c.answerer), sender.Send(payloads...))
			ct.Must(ct.Must(law.NewDecoder()).Decode(pcm, slices.Concat(payloads...)))
			sent = append(sent, pcm...)
		}
		audio, _, _ := replayed(t, ct.Pcap(packets), Options{}, voxkeel.ReceiverConfig{Policy: playout.Fixed(delay)})
		const lead, fade = 60 * 8, 160
		if len(audio) < lead+len(sent) || !slices.Equal(audio[lead+fade:][:len(sent)-fade], sent[fade:]) {
			t.Errorf("%s: the audio is not what was sent", name)
		}
	}
}
