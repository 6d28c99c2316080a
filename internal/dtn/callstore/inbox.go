package callstore

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/util/atomicfile"
)

// A Message is speech that a call did not play.
type Message struct {
	// Path is its WAV file, and Length how long that is.
	Path   string
	Length time.Duration

	// From is the peer's endpoint, and CallBegan the start of the call.
	From      string
	CallBegan time.Time
}

// After an error, such as a full disk, the inbox is tried again this often.
const saveRetry = 30 * time.Second

// A message that never passes this, 54 dB below full scale, is a muted microphone's.
const inaudible = 64

var errSilent = errors.New("there is no speech in it")

func (w *worker) hasMessage() bool {
	return len(w.unplayed) > 0 || slices.ContainsFunc(w.stored, func(p storedBundle) bool { return w.record.wants(p.Range, w.listener == nil) })
}

// saveMessage writes what has not been played to the inbox. If it cannot, the bundles stay.
func (r *Route) saveMessage() error {
	if r.due = (time.Time{}); !r.hasMessage() {
		return nil
	}
	c, rec := r.store, &r.record
	name := fmt.Sprintf("%s-%s.wav", time.Now().Format("2006-01-02T15-04-05"), strings.ToLower(rand.Text()[:4]))
	m, left := Message{Path: filepath.Join(c.config.Inbox, name), From: r.to.String(), CallBegan: rec.Began}, rec.Unsaved
	media, rate, err := rec.media(r.codecs)
	if err == nil {
		err = makeFolder(c.config.Inbox)
	}
	if err == nil {
		err = atomicfile.Write(m.Path, ownerOnly, func(file *os.File) (err error) {
			audio, run := wav.NewWriter(file, rate), fallback.Range{}
			samples, audible := int64(0), false
			write := func(pcm []int16) error {
				samples, audible = samples+int64(len(pcm)), audible || slices.Max(pcm) > inaudible
				return audio.Write(pcm)
			}
			_, err = fallback.Render(media, rate, func(yield func(fallback.Packet) bool) {
				r.packets(func(p fallback.Packet) bool {
					if p.Index != run.End {
						left, run.Start = left.Without(run), p.Index
					}
					run.End = p.Index + 1
					return yield(p)
				}, c.fail)
			}, write)
			m.Length = time.Duration(samples) * time.Second / time.Duration(rate)
			if left = left.Without(run); err == nil && !audible {
				return errSilent
			}
			return errors.Join(err, audio.Close())
		})
	}
	if err != nil && !errors.Is(err, errSilent) {
		r.due = time.Now().Add(saveRetry)
		return fmt.Errorf("cannot save speech to the inbox, so it stays in %s: %w", rec.folder, err)
	}
	rec.Unsaved, r.unplayed, r.dirty = left, nil, true
	if err == nil && c.config.OnMessage != nil {
		c.config.OnMessage(m)
	}
	return nil
}
