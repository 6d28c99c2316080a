package live

import (
	"math"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel"
)

const (
	// Read and Write work in steps of 10 ms, the shortest packet.
	stepsPerSecond = 100

	// A caller that is further behind than this had stopped, and does not catch up.
	// The sender takes the same break for a pause.
	longestLag = 500 * time.Millisecond
)

// Write sends audio at the pace of the wall clock, and so returns once it has
// been spoken. It is for a file or a synthesiser. Keep writing through silence
// and on hold. Once the call has ended it fails with [ErrEnded].
func (c *Call) Write(pcm []int16) error {
	return c.writing.each(pcm, c.stopping, c.WriteNow)
}

// WriteNow sends audio that has just been spoken, without waiting. It is for a
// microphone, which has a clock of its own.
func (c *Call) WriteNow(pcm []int16) error {
	c.mu.Lock()
	err := ErrEnded
	if !c.ended {
		err = c.leg.Session.Write(time.Now(), pcm)
	}
	c.mu.Unlock()
	if err == nil {
		c.send()
	}
	return err
}

// Read fills pcm with the peer's audio at the pace of the wall clock, and so
// returns once it has been heard. It is for a file or a recogniser. It returns
// the number of samples, which is short only with [ErrEnded].
func (c *Call) Read(pcm []int16) (int, error) {
	read := 0
	err := c.reading.each(pcm, c.stopping, func(step []int16) error {
		c.ReadNow(step)
		read += len(step)
		return nil
	})
	return read, err
}

// ReadNow fills pcm with the audio that starts to play now, without waiting. It
// is for a speaker, which has a clock of its own. After the call has ended, it
// gives what was still waiting to be played.
func (c *Call) ReadNow(pcm []int16) voxkeel.Frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	frame := c.leg.Session.Pull(time.Now(), pcm)
	c.tone.mixInto(pcm)
	return frame
}

// A pacer lets samples through at their rate.
type pacer struct {
	mu      sync.Mutex
	rate    int
	origin  time.Time
	samples int // since origin; less than a second's
	timer   *time.Timer
}

// each hands pcm to use in steps, each when its time is over.
func (p *pacer) each(pcm []int16, stop <-chan struct{}, use func([]int16) error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(pcm) > 0 {
		step := pcm[:min(len(pcm), p.rate/stepsPerSecond)]
		if !p.wait(len(step), stop) {
			return ErrEnded
		}
		if err := use(step); err != nil {
			return err
		}
		pcm = pcm[len(step):]
	}
	return nil
}

func (p *pacer) wait(samples int, stop <-chan struct{}) bool {
	select {
	case <-stop:
		return false
	default:
	}
	if time.Since(p.due()) > longestLag {
		p.origin, p.samples = time.Now(), 0
	}
	if p.samples += samples; p.samples >= p.rate {
		p.origin, p.samples = p.origin.Add(time.Second), p.samples-p.rate
	}
	if p.timer == nil {
		p.timer = time.NewTimer(0)
	}
	p.timer.Reset(time.Until(p.due()))
	select {
	case <-stop:
		return false
	case <-p.timer.C:
		return true
	}
}

func (p *pacer) due() time.Time {
	return p.origin.Add(time.Duration(p.samples) * time.Second / time.Duration(p.rate))
}

const (
	// Two notes a fifth apart, inside the telephone band, and well below the level of speech.
	lowNote, highNote = 440.0, 660.0
	noteLength        = 120 * time.Millisecond
	noteLevel         = 0.06 * math.MaxInt16
)

// A tone is what is left to play of a signal.
type tone []int16

func newTone(rate int, rising bool) (t tone) {
	notes := [2]float64{highNote, lowNote}
	if rising {
		notes = [2]float64{lowNote, highNote}
	}
	length := int(noteLength.Seconds() * float64(rate))
	for _, hertz := range notes {
		for i := range length {
			swell := math.Sin(math.Pi * float64(i) / float64(length))
			t = append(t, int16(noteLevel*swell*math.Sin(2*math.Pi*hertz*float64(i)/float64(rate))))
		}
	}
	return t
}

// mixInto adds its next samples to pcm.
func (t *tone) mixInto(pcm []int16) {
	n := min(len(pcm), len(*t))
	for i, sample := range (*t)[:n] {
		pcm[i] = int16(min(max(int(pcm[i])+int(sample), math.MinInt16), math.MaxInt16))
	}
	*t = (*t)[n:]
}
