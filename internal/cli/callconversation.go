package cli

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/live"
)

const (
	// The status line and the summary's means take a sample this often.
	callSampleInterval = 250 * time.Millisecond

	// After a file, time for its end to reach the peer and be heard there.
	playedLinger = 500 * time.Millisecond

	// After the peer's goodbye, what it has said is heard out for this long at most.
	longestDrain = 2 * time.Second
)

// A brokenCall is one that was answered but did not end with a goodbye.
type brokenCall struct{ error }

// A conversation is one call of a line.
type conversation struct {
	line  *line
	files *callFiles
	meter *callMeter
	muted atomic.Bool

	mostBehind time.Duration

	listening context.Context // ends when nothing more is to be heard
	end       context.CancelCauseFunc
	workers   sync.WaitGroup

	mu    sync.Mutex
	media *live.Call
	state phone.State
	rate  int // of what is heard
}

// converse sees through the call that connect makes, and prints its summary. ctx hangs up.
func (l *line) converse(ctx context.Context, number int, peer netip.Addr, connect func(phone.Config) (*phone.Call, error)) error {
	files, err := l.createFiles(number)
	if err != nil {
		return err
	}
	defer files.discard()
	c := &conversation{line: l, files: files, meter: newCallMeter()}
	var talking context.Context
	talking, c.end = context.WithCancelCause(ctx)
	defer c.end(nil)
	listening, deafen := context.WithCancel(context.Background())
	c.listening = listening
	quiet := func() { deafen(); c.workers.Wait(); l.console.show("") }
	call, err := connect(phone.Config{Offer: l.offer, Ports: l.mediaAddress(peer), Outage: l.outage, Tone: l.tone, Watcher: c})
	if err != nil {
		quiet()
		return err
	}
	c.talk(talking, call)
	cause := context.Cause(talking)
	if errors.Is(cause, sip.ErrPeerHungUp) {
		c.hearOut(ctx, call.Media())
	} else if ctx.Err() != nil {
		cause = sip.ErrHungUp
	}
	quiet()
	c.meter.sample(call.Media().Stats())
	if err := call.HangUp(); err != nil {
		warn(l.console, "the peer did not confirm the hang-up")
	}
	if errors.Is(cause, sip.ErrHungUp) && errors.Is(context.Cause(call.Dialog().Context()), sip.ErrPeerHungUp) {
		cause = sip.ErrPeerHungUp // it was first
	}
	if c.meter.last.Fallback = call.Media().Stats().Fallback; c.meter.last.Fallback.Undelivered > 0 {
		l.leftUndelivered.Store(true)
	}
	return c.finish(call, cause)
}

// talk speaks and keeps the status until the call is over.
func (c *conversation) talk(ctx context.Context, call *phone.Call) {
	l, media, dialog := c.line, call.Media(), call.Dialog().Context()
	c.announce()
	l.mu.Lock()
	l.calls[c] = true
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.calls, c)
	}()
	defer context.AfterFunc(dialog, func() {
		if cause := context.Cause(dialog); errors.Is(cause, sip.ErrPeerHungUp) {
			c.end(cause)
		} else {
			c.end(brokenCall{errors.New("the call broke off: " + l.explain(cause))})
		}
	})()
	hangUp := func() { c.end(sip.ErrHungUp) }
	if l.duration > 0 {
		defer time.AfterFunc(l.duration, hangUp).Stop()
	}
	c.work(func() error {
		return l.sound.speak(ctx, media, c.muted.Load, func() {
			if l.audio.untilPlayed {
				time.AfterFunc(playedLinger, hangUp)
			}
		})
	})
	c.workers.Go(func() { c.dialDigits(ctx, media) })
	if l.keys {
		defer l.console.takeKeys(l.stdin)()
		c.workers.Go(func() { c.takeKeys(ctx, call) })
	}
	tick := time.NewTicker(callSampleInterval)
	defer tick.Stop()
	for c.meter.answered(); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		c.showStatus(media.Stats())
	}
}

func (c *conversation) showStatus(stats live.Stats) {
	c.mostBehind = max(c.mostBehind, stats.Fallback.Behind)
	if c.meter.sample(stats); c.line.soleCall() {
		c.line.console.show(statusLine(c.meter.elapsed(), stats, c.current(), c.muted.Load()))
	}
}

func (l *line) soleCall() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.calls) <= 1
}

// work runs a job whose failure ends the call.
func (c *conversation) work(job func() error) {
	c.workers.Go(func() {
		if err := job(); err != nil {
			c.end(err)
		}
	})
}

func (c *conversation) current() phone.State {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state
}

// announce says what kind of call it is.
func (c *conversation) announce() {
	state, console := c.current(), c.line.console
	note(console, "connected: %s, %s", codecOf(state).Name, encryptionOf(string(state.Peer.Suite)))
	if state.Peer.Suite != "" && !state.Path.Encrypted {
		warn(console, "the SRTP keys crossed unencrypted signalling, so whoever saw that can listen; use TLS (sips:)")
	}
}

// Configure is for [phone.Watcher], as are the three below.
func (c *conversation) Configure(state phone.State) (config live.Config, err error) {
	l, session := c.line, &config.Session
	if session.Sender, err = l.sender.config(state.Media); err != nil {
		return config, err
	}
	if session.Receiver, err = l.receiver.config(); err != nil {
		return config, err
	}
	rate := usualCallRate
	if l.sound.speaker == nil && l.audio.record != standardStream {
		rate = codecOf(state).SampleRate
	}
	rate = cmp.Or(session.Receiver.SampleRate, rate)
	session.Sender.SampleRate, session.Receiver.SampleRate, session.Receiver.OnPacket = l.sound.rate, rate, c.meter.played
	config.OnArrival = c.files.arrived
	c.files.start(rate, state)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.rate = rate
	return config, nil
}

func (c *conversation) Agreed(media *live.Call, state phone.State) {
	l := c.line
	c.mu.Lock()
	first, was, rate := c.media == nil, c.state, c.rate
	c.media, c.state = media, state
	c.mu.Unlock()
	if !first {
		c.files.agreed(state)
		c.noteChanges(was, state)
		return
	}
	c.work(func() error { return l.sound.listen(c.listening, media, rate, c.files.save) })
	for _, source := range l.hints.onPath(state.Path.Local, cmp.Or(media.Stats().Peer.Addr(), state.Path.Remote)) {
		if err := follow(c.listening, &c.workers, source, c.hint); err != nil {
			warn(l.console, "going on without a source of hints: %v", err)
		}
	}
}

func (c *conversation) Happened(event live.Event) {
	switch event.Kind {
	case live.EventDigit:
		c.meter.digit(event.Digit)
		note(c.line.console, "digit %v", event.Digit)
	case live.EventMoved:
		c.meter.moves.Add(1)
		note(c.line.console, "our address is now %v", event.Address)
	case live.EventPeerMoved:
		note(c.line.console, "the peer's audio now comes from %v", event.Address)
	default:
		c.noteFallback(event.Kind)
	}
}

func (c *conversation) Unannounced(err error) {
	warn(c.line.console, "the peer has not taken our new address: %s", c.line.explain(err))
}

func (c *conversation) noteChanges(was, is phone.State) {
	console := c.line.console
	switch {
	case is.Holding && !was.Holding:
		note(console, "the call is on hold")
	case is.Held && !was.Held && !was.Holding:
		note(console, "the peer has put the call on hold")
	case (was.Holding || was.Held) && !is.Holding && !is.Held:
		note(console, "the call is off hold")
	}
	if name := codecOf(is).Name; !strings.EqualFold(name, codecOf(was).Name) {
		note(console, "the codec is now %s", name)
	}
	if host := is.Peer.RTP.Addr(); host != was.Peer.RTP.Addr() && !host.IsUnspecified() && !was.Peer.RTP.Addr().IsUnspecified() {
		note(console, "the peer has moved to %v", host)
	}
}

func (c *conversation) hint(hint voxkeel.Hint) {
	c.mu.Lock()
	media := c.media
	c.mu.Unlock()
	media.Hint(hint)
	c.meter.hints.Add(1)
	c.files.hinted(hint)
	note(c.line.console, "hint: %v", hint.Kind())
}
