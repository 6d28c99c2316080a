package pionaudio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/live"
)

// A reader that is this late has stopped for a while, and does not make up the time.
const stale = time.Second

// A Reader turns a remote track into steady PCM: it buffers the packets, repairs
// loss from RED and in-band FEC, and conceals the rest. It reads the track and
// the receiver's RTCP, so nothing else should. It is safe for concurrent use.
type Reader struct {
	track  *webrtc.TrackRemote
	source *webrtc.RTPReceiver
	rate   time.Duration // samples a second
	audio  *live.Receiver

	mu   sync.Mutex
	next time.Time // when the audio of the next Read starts

	closing sync.Once
	closed  chan struct{}
	ended   chan struct{} // no more packets will come
	running sync.WaitGroup
}

// NewReader starts to read a track, given the two arguments of OnTrack.
// Negotiation sets the configuration's payload types. Its callbacks must not call the Reader.
func NewReader(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver, config voxkeel.ReceiverConfig) (*Reader, error) {
	if track == nil || receiver == nil || track.Kind() != webrtc.RTPCodecTypeAudio {
		return nil, errors.New("pionaudio: a Reader needs an audio track and its receiver")
	}
	config.SampleRate = cmp.Or(config.SampleRate, defaultSampleRate)
	formats, _, err := formatsOf(receiver.GetParameters().Codecs, config.SampleRate)
	if err != nil {
		return nil, fmt.Errorf("pionaudio: %w", err)
	}
	r := &Reader{track: track, source: receiver, rate: time.Duration(config.SampleRate), closed: make(chan struct{}), ended: make(chan struct{})}
	if r.audio, err = live.NewReceiver(withFormats(config, formats)); err != nil {
		return nil, err
	}
	r.running.Go(r.readPackets)
	r.running.Go(r.readReports)
	return r, nil
}

//nolint:staticcheck // what a program has put in the deprecated fields gives way too
func withFormats(c voxkeel.ReceiverConfig, formats []voxkeel.Format) voxkeel.ReceiverConfig {
	c.Formats, c.Codecs, c.DigitTypes, c.RedundancyTypes, c.NoiseTypes, c.ParityTypes = formats, nil, nil, nil, nil, nil
	return c
}

func (r *Reader) readPackets() {
	defer close(r.ended)
	packet := make([]byte, packetBytes)
	for failures := 0; failures < maxReadErrors && !done(r.closed); {
		n, _, err := r.track.Read(packet)
		if failures++; n == 0 || err != nil && !errors.Is(err, webrtc.ErrCodecNotFound) {
			continue
		}
		failures = 0
		_ = r.audio.Push(packet[:n]) // Stats counts what is rejected
	}
}

// readReports lets Pion's interceptors see the peer's sender reports, without
// which the peer cannot measure the round trip.
func (r *Reader) readReports() {
	packet := make([]byte, packetBytes)
	for failures := 0; failures < maxReadErrors && !done(r.closed); {
		if _, _, err := r.source.Read(packet); err == nil {
			failures = 0
		} else {
			failures++
		}
	}
}

// Read waits until pcm is due, and fills all of it with mono audio. A loop of
// Reads therefore runs at the pace of speech, whatever the network does.
//
// It returns [io.EOF] once the track has ended and its audio has been read, and after Close.
func (r *Reader) Read(pcm []int16) (voxkeel.Frame, error) {
	r.mu.Lock()
	if time.Since(r.next) > stale {
		r.next = time.Now()
	}
	due := r.next
	r.next = due.Add(time.Duration(len(pcm)) * time.Second / r.rate)
	r.mu.Unlock()
	select {
	case <-time.After(time.Until(due)):
	case <-r.closed:
	}
	return r.Pull(pcm)
}

// Pull is Read without the wait, for a sound card or a mixer that has its own clock.
// With [io.EOF], pcm is silence.
func (r *Reader) Pull(pcm []int16) (voxkeel.Frame, error) {
	if done(r.closed) || done(r.ended) && r.audio.Stats().Buffered == 0 {
		clear(pcm)
		return voxkeel.Frame{}, io.EOF
	}
	return r.audio.Pull(pcm), nil
}

// Stats returns the figures so far. It still works after Close.
func (r *Reader) Stats() voxkeel.Stats { return r.audio.Stats() }

// Close stops reading, and leaves the track and its connection open. The error is always nil.
func (r *Reader) Close() error {
	r.closing.Do(func() {
		close(r.closed)
		r.setDeadline(time.Now())
		r.running.Wait()
		r.setDeadline(time.Time{})
	})
	return nil
}

// setDeadline can fail only on streams that have ended, whose reads return anyway.
func (r *Reader) setDeadline(deadline time.Time) {
	_ = r.track.SetReadDeadline(deadline)
	_ = r.source.SetReadDeadline(deadline)
}

func done(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}
