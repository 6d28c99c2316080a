package cli

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

type replayFigures struct {
	Stream, Packets, Lost, Late, Recovered int
	Streams                                []int
	Codec                                  string
	SampleRate                             int     `json:"sample_rate"`
	Duration                               float64 `json:"duration_s"`
	Concealed                              float64 `json:"concealed_ms"`
	BufferDelay                            float64 `json:"buffer_delay_ms"`
	R                                      float64
}

func filesHere() []string { return ct.Must(filepath.Glob("*")) }

func TestReplayWritesTheSpeech(t *testing.T) {
	inFolder(t, map[string][]byte{"call": plainCall()})
	const options = " --policy fixed:delay=40ms --wav "
	invoke(t, "replay call"+options+"out.wav").expect(0).prints("packets 150", "lost 0 (0.0%)", "buffer delay 40 ms mean", "MOS 4.")
	sent := make([]int16, 149*160)
	ct.Must(ct.Must(codec.PCMU().NewDecoder()).Decode(sent, slices.Concat(pcmuSpeech[1:]...)))
	file := ct.Must(os.ReadFile("out.wav"))
	if at := bytes.Index(file, wav.Encode(sent, 8000)[44:]); at != 44+2*8*60 {
		t.Errorf("the second packet's audio is at byte %d", at)
	}
	if size := binary.LittleEndian.Uint32(file[40:]); int(size) != len(file)-44 {
		t.Errorf("the header gives %d bytes of %d", size, len(file))
	}
	if o := invoke(t, "replay -"+options+"-", plainCall()...).expect(0, "rating"); o.stdout != string(file) {
		t.Error("the audio differs between pipes and files")
	}
}

func TestReplayRateFollowsTheCodec(t *testing.T) {
	sender := ct.NewSender(111)
	sender.Step = 960
	file := ct.Pcap(sender.Send(ct.Speech(ct.Must(opus.New(opus.Config{SampleRate: 8000})), 30)...))
	for line, rate := range map[string]int{"": 48000, "--rate 16000": 16000} {
		if got := decoded[replayFigures](invoke(t, "replay - --json "+line, file...).expect(0, "opus is a guess")); got.SampleRate != rate || got.Concealed != 0 {
			t.Errorf("%q: got %+v", line, got)
		}
	}
	if o := invoke(t, "replay - --payload 111=opus", file...).expect(0); o.stderr != "" {
		t.Errorf("with --payload: %s", o.stderr)
	}
}

func TestReplayRecoversFromRedundancy(t *testing.T) {
	var red [][]byte
	for i, p := range pcmuSpeech[1:] {
		red = append(red, slices.Concat([]byte{0x80, 0x02, 0x80, 160, 0}, pcmuSpeech[i], p))
	}
	file := ct.Pcap(slices.Delete(ct.NewSender(100).Send(red...), 70, 71))
	if got := decoded[replayFigures](invoke(t, "replay - --json --policy fixed", file...)); got.Codec != "PCMU" || got.Lost != 1 || got.Recovered == 0 || got.Concealed != 0 {
		t.Errorf("got %+v", got)
	}
}

func TestReplayChoosesStreams(t *testing.T) {
	short, long := ct.NewSender(0), ct.NewSender(8)
	long.From, long.To, long.At = ct.Bob, ct.Alice, time.Millisecond
	first := long.Send(pcmuSpeech[:60]...)
	long.SSRC, long.SequenceNumber, long.Timestamp = 9, 9000, 9
	inFolder(t, map[string][]byte{"call": ct.Pcap(short.Send(pcmuSpeech[:100]...), first, long.Send(pcmuSpeech[:60]...))})
	got := decoded[replayFigures](invoke(t, "replay call --json").expect(0, "playing stream 2 of 3, the longest"))
	if !slices.Equal(got.Streams, []int{2, 3}) || got.Packets != 120 || got.Lost != 0 || got.Duration < 2.4 {
		t.Errorf("got %+v", got)
	}
	invoke(t, "replay call --stream 1").expect(0).prints("codec PCMU")
	invoke(t, "replay call --stream 4").expect(exitFailure, "call has 3 streams")
	invoke(t, "replay call --all --wav .").expect(0)
	all := decoded[[]replayFigures](invoke(t, "replay call --all --json --wav out.wav"))
	if want := []string{"call", "out-1.wav", "out-2.wav", "stream-1.wav", "stream-2.wav"}; len(all) != 2 || !slices.Equal(filesHere(), want) {
		t.Errorf("%d results, and the files %v", len(all), filesHere())
	}
}

func TestReplayAllOfMoreCallsThanPlayAtOnce(t *testing.T) {
	var packets [][]ct.Packet
	for i := range 51 { // three more than play at once
		sender := ct.NewSender(0)
		sender.To = fmt.Sprintf("192.0.2.2:%d", 6000+i)
		packets = append(packets, sender.Send(pcmuSpeech[:5]...))
	}
	all := decoded[[]replayFigures](invoke(t, "replay - --all --json", ct.Pcap(packets...)...))
	if last := all[len(all)-1]; len(all) != len(packets) || last.Stream != len(packets) || last.R == 0 {
		t.Errorf("%d results, the last %+v", len(all), last)
	}
}

var srtpKey = bytes.Repeat([]byte{7}, 30)

func encryptedCall() []byte {
	return ct.Pcap(ct.Encrypt(ct.NewSender(0).Send(pcmuSpeech...), srtpKey, srtp.ProtectionProfileAes128CmHmacSha1_80))
}

func TestAudioThatCannotBeDecodedIsNamedAndTimed(t *testing.T) {
	inFolder(t, nil)
	for cause, file := range map[string][]byte{
		"G.729":           ct.Pcap(ct.NewSender(18).Send(ct.Repeat(make([]byte, 20), 150)...)),
		"encrypted":       encryptedCall(),
		"snapshot length": ct.Snapped(60, ct.NewSender(0).Send(pcmuSpeech...)),
		"--payload 96=":   ct.Pcap(ct.NewSender(96).Send(pcmuSpeech...)),
	} {
		invoke(t, "replay -", file...).expect(0).prints(cause)
		got := decoded[replayFigures](invoke(t, "replay - --json --policy fixed:delay=40ms --wav out.wav", file...).expect(exitFailure, cause))
		if got.Packets != 150 || got.BufferDelay != 40 || got.Concealed != 0 || got.Duration < 3 || len(filesHere()) != 0 {
			t.Errorf("%s: got %+v and the files %v", cause, got, filesHere())
		}
	}
}

func TestReplayDecrypts(t *testing.T) {
	const line = "replay - --wav - --srtp-key "
	if invoke(t, line+hex.EncodeToString(srtpKey), encryptedCall()...).expect(0).stdout != invoke(t, "replay - --wav -", plainCall()...).stdout {
		t.Error("the audio differs from that of the call in the clear")
	}
	invoke(t, line+hex.EncodeToString(make([]byte, 30)), encryptedCall()...).expect(exitFailure, "does not fit")
}

func TestReplayOfDigitsAloneAndOfVideo(t *testing.T) {
	sender := ct.NewSender(101)
	sender.Step = 0
	invoke(t, "replay -", ct.Pcap(sender.Send(ct.Repeat([]byte{7, 0x8a, 1, 64}, 3)...))...).expect(0).prints("digits 7 no audio")
	invoke(t, "replay -", ct.Pcap(ct.NewSender(34).Send(pcmuSpeech...))...).expect(exitFailure, "it is video")
}

func TestReplayWarnsOfACutAndOfAJump(t *testing.T) {
	file := plainCall()
	invoke(t, "replay -", file[:len(file)-1]...).expect(0, "warning", "cut off").prints("packets 149")
	sender := ct.NewSender(0)
	before := sender.Send(pcmuSpeech...)
	sender.At += 10 * 365 * 24 * time.Hour
	if got := decoded[replayFigures](invoke(t, "replay - --json", ct.Pcap(before, sender.Send(pcmuSpeech...))...).expect(0, "10 years")); got.Duration > 7 {
		t.Errorf("got %+v", got)
	}
}

func TestReplayHeedsEvents(t *testing.T) {
	inFolder(t, map[string][]byte{
		"call": plainCall(), "good": []byte("at_ms,event,value_ms\n500,link-going-down,600\n"), "bad": []byte("at_ms,event,value_ms\n1,boom,\n"),
	})
	plain, warned := decoded[replayFigures](invoke(t, "replay call --json")), decoded[replayFigures](invoke(t, "replay call --json --events good"))
	if warned.BufferDelay <= plain.BufferDelay {
		t.Errorf("the delay is %v ms with a warning, and %v ms without", warned.BufferDelay, plain.BufferDelay)
	}
	invoke(t, "replay call --events bad").expect(exitFailure, "bad:", "boom")
	invoke(t, "replay call --events good --wav good").expect(exitFailure, "also an input")
}

// A stopper ends a context when something is written to it.
type stopper context.CancelFunc

func (s stopper) Write(b []byte) (int, error) { s(); return len(b), nil }

func TestInterruptedReplayLeavesTheOldFile(t *testing.T) {
	file := plainCall()
	inFolder(t, map[string][]byte{"call": file[:len(file)-1], "out.wav": []byte("old")})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	// The warning of the cut comes between the two passes.
	status := Run(ctx, []string{"replay", "call", "--wav", "out.wav"}, nil, io.Discard, stopper(cancel))
	if content := ct.Must(os.ReadFile("out.wav")); status != exitFailure || string(content) != "old" || len(filesHere()) != 2 {
		t.Errorf("status %d, %d bytes, and the files %v", status, len(content), filesHere())
	}
}

func BenchmarkReplay(b *testing.B) {
	const seconds = 600
	path := filepath.Join(b.TempDir(), "call")
	ct.Must(0, os.WriteFile(path, ct.Pcap(ct.NewSender(0).Send(ct.Speech(codec.PCMU(), 50*seconds)...)), 0o644))
	b.ReportAllocs()
	for b.Loop() {
		if Run(b.Context(), []string{"replay", path, "--wav", path + ".wav"}, nil, io.Discard, io.Discard) != 0 {
			b.Fatal("the replay failed")
		}
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N)/seconds, "µs/s")
}
