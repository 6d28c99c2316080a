package pionaudio

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/voxkeel/voxkeel"
)

const (
	defaultSampleRate = 8000 // as in package voxkeel

	// Audio is handed on in pieces of one packet.
	piecesPerSecond = 50

	// A microphone's blocks of up to this length never wait.
	writeAhead = 100 * time.Millisecond

	// Write's pace is faster than the clock by one part in this, which is more
	// than any sound card is off. A fast card therefore builds up no backlog.
	paceMargin = 1000

	// Above Pion's limit for a packet that it receives.
	packetBytes = 8192
)

// A Track is a local track that sends PCM. It sends the first negotiated codec
// that Voxkeel has. It sets its rate from the peer's reports, adds RED or in-band
// FEC while the path loses packets, and answers NACKs if they were negotiated.
//
// A Track reads its RTPSender's RTCP, so nothing else should. It needs no
// closing: its goroutines end with the connections. It is safe for concurrent
// use, and may be added to several connections, each with an encoder of its own.
type Track struct {
	id, streamID string
	config       voxkeel.SenderConfig

	writing sync.Mutex // held through the waits of a Write
	end     time.Time  // of the audio written, at the pace of speech

	mu       sync.Mutex
	bindings []*binding
	last     voxkeel.SenderStats // of the connection that was last unbound
}

// A binding is the stream to one peer. Its sender is guarded by Track.mu.
type binding struct {
	id     string
	sender *voxkeel.Sender
	out    webrtc.TrackLocalWriter
}

// NewTrack returns a track to give to a PeerConnection's AddTrack, or an error
// that names the setting that is wrong. The ids are as for Pion's own tracks; an
// empty one means a random one. Negotiation sets the configuration's SSRC and
// its Media, but for a MaxPacketTime that is not zero.
func NewTrack(id, streamID string, config voxkeel.SenderConfig) (*Track, error) {
	// IPv4, UDP and SRTP's tag in AES-GCM.
	const overhead = 28 + 16
	config.SampleRate, config.Overhead = cmp.Or(config.SampleRate, defaultSampleRate), cmp.Or(config.Overhead, overhead)
	// Most connections will choose Opus, so settings that are wrong for it are refused now.
	opusOnly := []webrtc.RTPCodecParameters{{RTPCodecCapability: webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeOpus}, PayloadType: 111}}
	t := &Track{id: cmp.Or(id, rand.Text()), streamID: cmp.Or(streamID, rand.Text()), config: config}
	media, _, err := mediaOf(opusOnly, config.SampleRate)
	if err == nil {
		_, err = t.newSender(media, config.SSRC)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

func (t *Track) newSender(media voxkeel.Media, ssrc uint32) (*voxkeel.Sender, error) {
	config := t.config
	media.MaxPacketTime = cmp.Or(config.Media.MaxPacketTime, media.MaxPacketTime)
	config.Media, config.SSRC = media, ssrc
	return voxkeel.NewSender(config)
}

// Write sends mono audio of any length. Like a sound card, it blocks while more
// than 100 ms are ahead of the clock, so a whole file may be written at once.
// While the track is in no connection, the audio takes its time and goes nowhere.
func (t *Track) Write(pcm []int16) error {
	t.writing.Lock()
	defer t.writing.Unlock()
	rate := t.config.SampleRate
	for samples := range slices.Chunk(pcm, rate/piecesPerSecond) {
		if now := time.Now(); t.end.Before(now) {
			t.end = now
		}
		length := time.Duration(len(samples)) * time.Second / time.Duration(rate)
		t.end = t.end.Add(length - length/paceMargin)
		time.Sleep(time.Until(t.end) - writeAhead)
		if err := t.send(samples); err != nil {
			return err
		}
	}
	return nil
}

// send goes on to the other peers when one fails.
func (t *Track) send(pcm []int16) (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, b := range t.bindings {
		err = errors.Join(err, b.sender.Write(time.Now(), pcm), b.flush())
	}
	return err
}

// flush sends the packets that the sender has ready.
func (b *binding) flush() (err error) {
	for packet, ok := b.sender.Next(); ok; packet, ok = b.sender.Next() {
		if _, failed := b.out.Write(packet); failed != nil && !errors.Is(failed, io.ErrClosedPipe) {
			err = errors.Join(err, fmt.Errorf("pionaudio: %w", failed))
		}
	}
	return err
}

// Stats describes the stream to the first of the track's connections. When it
// has none left, they are the final figures of the last one.
func (t *Track) Stats() voxkeel.SenderStats {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.bindings) == 0 {
		return t.last
	}
	return t.bindings[0].sender.Stats()
}

// Bind is called by Pion once a connection has negotiated its codecs.
func (t *Track) Bind(context webrtc.TrackLocalContext) (webrtc.RTPCodecParameters, error) {
	media, chosen, err := mediaOf(context.CodecParameters(), t.config.SampleRate)
	if err != nil {
		return chosen, fmt.Errorf("pionaudio: %w", err)
	}
	b := &binding{id: context.ID(), out: context.WriteStream()}
	if b.sender, err = t.newSender(media, uint32(context.SSRC())); err != nil {
		return chosen, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bindings = append(t.bindings, b)
	go t.readReports(b, context)
	return chosen, nil
}

// readReports ends with the connection, or at the first report after Unbind.
func (t *Track) readReports(b *binding, context webrtc.TrackLocalContext) {
	reports, packet := context.RTCPReader(), make([]byte, packetBytes)
	for failures, bound := 0, true; bound && failures < maxReadErrors; {
		n, _, err := reports.Read(packet, nil)
		if failures++; err == nil && n > 0 {
			failures = 0
		}
		t.mu.Lock()
		if bound = slices.Contains(t.bindings, b); bound && failures == 0 {
			_ = b.sender.Feedback(time.Now(), packet[:n]) // a report that cannot be read is as good as lost
			_ = b.flush()                                 // and so is a packet that cannot be sent again
		}
		t.mu.Unlock()
	}
}

// Pion has no one error for a stream that has ended, and an interceptor may
// fail on a single packet. A stream has ended when this many reads in a row fail.
const maxReadErrors = 100

// Unbind is called by Pion when a connection stops using the track.
func (t *Track) Unbind(context webrtc.TrackLocalContext) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.bindings, func(b *binding) bool { return b.id == context.ID() })
	if i < 0 {
		return webrtc.ErrUnbindFailed
	}
	t.last = t.bindings[i].sender.Stats()
	t.bindings = slices.Delete(t.bindings, i, i+1)
	return nil
}

// ID returns the track's id.
func (t *Track) ID() string { return t.id }

// StreamID returns the id of the media stream that the track belongs to.
func (t *Track) StreamID() string { return t.streamID }

// RID returns "": audio has no simulcast.
func (t *Track) RID() string { return "" }

// Kind returns audio.
func (t *Track) Kind() webrtc.RTPCodecType { return webrtc.RTPCodecTypeAudio }
