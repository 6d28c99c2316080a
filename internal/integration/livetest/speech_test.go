//go:build interop && linux

package livetest

import (
	"bytes"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/device"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

var (
	reading = speechtest.Audio{PCM: speech.Sample(), Rate: speech.Rate}

	// The two ends say different things, so that an echo is not taken for the peer.
	ours, theirs = reading.Cut(0, 3*time.Second), reading.Cut(12*time.Second, 15*time.Second)
)

// speech writes a WAV file of some words, with silence before them for the call to start and after them for it to end.
func (h *host) speech(name string, words speechtest.Audio, rate int, before, after time.Duration) {
	silence := func(d time.Duration) []int16 { return make([]int16, int(d.Seconds()*speech.Rate)) }
	h.write(name, wav.Encode(resample.New(speech.Rate, rate).Append(nil, slices.Concat(silence(before), words.PCM, silence(after))), rate))
}

func (h *host) recording(name string) speechtest.Audio {
	h.t.Helper()
	pcm, rate, err := wav.Decode(bytes.NewReader(must(os.ReadFile(h.path(name)))))
	if err != nil {
		h.t.Fatalf("%s: %v", name, err)
	}
	return speechtest.Audio{PCM: pcm, Rate: rate}
}

// holds checks that a recording has some words, with under 1 % of them silenced.
func (h *host) holds(name string, words speechtest.Audio) {
	h.t.Helper()
	m := speechtest.Find(words, h.recording(name))
	if h.t.Logf("%s: likeness %.3f, %.2f%% silenced", name, m.Likeness, 100*m.Silenced); m.Likeness < 0.9 || m.Silenced >= 0.01 {
		h.t.Errorf("%s does not hold the speech", name)
	}
}

// The rate of raw PCM, by default.
const pipeRate = 16000

// padded returns words for a pipe, with time before them for the call to settle and after them to be heard.
func padded(words speechtest.Audio) []int16 {
	return resample.New(speech.Rate, pipeRate).Append(nil, slices.Concat(make([]int16, speech.Rate), words.PCM, make([]int16, speech.Rate)))
}

// microphone feeds a process's standard input in real time until it exits: with silence, and with what say is given.
// say returns once its audio has begun.
func (p *process) microphone() (say func(pcm []int16)) {
	const step = pipeRate / 100
	words := make(chan []int16)
	go func() {
		// It keeps time on a thread of its own, while other tests search their recordings.
		// The thread is given back: if it ended, the processes that it once started would be killed.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		_ = syscall.Setpriority(syscall.PRIO_PROCESS, syscall.Gettid(), audioNiceness)
		defer func() { _ = syscall.Setpriority(syscall.PRIO_PROCESS, syscall.Gettid(), 0) }()
		var rest []int16
		for due := time.Now(); ; due = due.Add(time.Second * step / pipeRate) {
			for time.Until(due) > 0 { // Go's timers would wait for a thread of ordinary priority
				wait := syscall.NsecToTimespec(int64(time.Until(due)))
				_ = syscall.Nanosleep(&wait, nil)
			}
			if len(rest) < step {
				select {
				case rest = <-words:
					rest = append(rest, make([]int16, step)...)
				default:
					rest = make([]int16, step)
				}
			}
			if _, err := p.keys.Write(device.ToBytes(nil, rest[:step])); err != nil {
				return
			}
			rest = rest[step:]
		}
	}()
	return func(pcm []int16) {
		select {
		case words <- pcm:
		case <-p.exited:
		}
	}
}
