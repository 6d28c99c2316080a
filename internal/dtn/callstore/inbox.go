package callstore

import (
	"cmp"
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

// A storedBundle is a bundle's payload, kept as it came until its speech has been played or saved.
type storedBundle struct {
	fallback.Range
	bytes int64
}

const bundleName = "%d-%d.bundle"

func (w *worker) bundlePath(span fallback.Range) string {
	return filepath.Join(w.record.folder, fmt.Sprintf(bundleName, span.Start, span.End))
}

func (w *worker) storeBundle(span fallback.Range, payload []byte) error {
	if slices.ContainsFunc(w.stored, func(p storedBundle) bool { return p.Range == span }) {
		return nil
	}
	if err := atomicfile.Write(w.bundlePath(span), ownerOnly, func(file *os.File) error { _, err := file.Write(payload); return err }); err != nil {
		return fmt.Errorf("cannot store a bundle for its call: %w", err)
	}
	const onDisk = 4096 // a small file takes a block
	p := storedBundle{span, max(int64(len(payload)), onDisk)}
	w.stored, w.record.Bytes = append(w.stored, p), w.record.Bytes+p.bytes
	return nil
}

// findBundles lists those of an earlier run.
func (w *worker) findBundles() error {
	entries, err := os.ReadDir(w.record.folder)
	for _, entry := range entries {
		var p storedBundle
		if _, err := fmt.Sscanf(entry.Name(), bundleName, &p.Start, &p.End); err == nil {
			w.stored = append(w.stored, p)
		}
	}
	return err
}

// dropBundles removes those that have been played or saved.
func (w *worker) dropBundles() (err error) {
	w.stored = slices.DeleteFunc(w.stored, func(p storedBundle) bool {
		if w.record.wants(p.Range, true) {
			return false
		}
		if err, w.dirty = errors.Join(err, os.Remove(w.bundlePath(p.Range))), true; w.listener != nil {
			w.record.Bytes -= p.bytes
		}
		return true
	})
	return err
}

// packets gives each that belongs in the inbox once and in order, from the stored bundles and from what the call had in hand.
func (w *worker) packets(yield func(fallback.Packet) bool, fail func(error)) {
	slices.SortFunc(w.stored, func(a, b storedBundle) int { return cmp.Compare(a.Start, b.Start) })
	ended, inHand, next, more := w.listener == nil, w.unplayed, uint64(0), true
	give := func(p fallback.Packet) {
		if more && p.Index >= next && w.record.wants(fallback.Range{Start: p.Index, End: p.Index + 1}, ended) {
			next, more = p.Index+1, yield(p)
		}
	}
	for _, b := range w.stored {
		if !more || !w.record.wants(b.Range, ended) {
			continue
		}
		var contents fallback.Contents
		payload, err := os.ReadFile(w.bundlePath(b.Range))
		if err == nil {
			contents, err = fallback.Unpack(payload, w.archive)
		}
		if err != nil {
			fail(fmt.Errorf("%s is damaged: %w", w.bundlePath(b.Range), err))
		}
		for _, p := range contents.Media {
			for ; len(inHand) > 0 && inHand[0].Index < p.Index; inHand = inHand[1:] {
				give(inHand[0])
			}
			give(p)
		}
	}
	for _, p := range inHand {
		give(p)
	}
}
