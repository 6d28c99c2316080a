package callstore

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/dtn/node"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

const (
	workerTick = time.Second

	// A message is over when no bundle has come for longer than one takes to
	// fill, or soon after the peer's last. It is saved after the longest in any case.
	messageQuiet   = 6 * time.Second
	lastQuiet      = time.Second
	longestMessage = 10 * time.Minute

	// A call's bundles may take so much on disk, and so much more may come after it: seven hours of G.711.
	maxCallBytes = 256 << 20

	// A record that stays in use is made to last longer this often.
	renewal = time.Hour
)

// A worker is the state of a route's goroutine.
type worker struct {
	record   record
	listener *listener // nil once the call has ended
	archive  *srtp.Archive
	codecs   []codec.Codec

	stored   []storedBundle
	unplayed []fallback.Packet
	began    time.Time // the first bundle of a message
	due      time.Time // when that is to be saved; zero if there is none
	dirty    bool      // the record differs from its file
	awaits   bool

	neighbour node.Neighbour
	unlink    func()
}

// run looks after a call's bundles until nothing more can come of it, or the store closes.
func (r *Route) run() {
	if r.listener == nil {
		r.store.fail(r.findBundles())
		r.awaits, r.began, r.due = true, time.Now(), time.Now().Add(lastQuiet)
		r.store.keep(r)
	}
	tick := time.NewTicker(workerTick)
	defer tick.Stop()
	for over := r.tend(); !over; over = r.tend() {
		select {
		case a := <-r.arrivals:
			a.taken <- r.take(a.payload)
		case <-r.wake:
		case <-tick.C:
		case <-r.ctx.Done():
		}
	}
	cause := context.Cause(r.ctx)
	if r.stop(nil); r.unlink != nil {
		r.unlink()
	}
	if r.listener != nil {
		close(r.ended)
	}
	if errors.Is(cause, errCrowded) {
		r.store.fail(cause)
		r.store.fail(os.RemoveAll(r.record.folder))
	}
}

// tend does whatever is due, and reports whether the route is done with.
func (r *Route) tend() (over bool) {
	c, now, closing := r.store, time.Now(), r.ctx.Err() != nil
	ending := r.catchUp(now)
	unspooled := r.spool()
	if c.fail(unspooled); !r.due.IsZero() && (closing || !now.Before(r.due) || now.After(r.record.Expires)) {
		c.fail(r.saveMessage())
	}
	c.fail(r.dropBundles())
	// Speech may enter the spool after the hang-up, and so outlive the record. The peer is dialled until it has gone.
	spooled := c.node.Undelivered(r.to) > 0
	sending := r.listener != nil || unspooled != nil || spooled
	switch idle := !sending && !r.awaits && len(r.stored)+len(r.unplayed) == 0; {
	case r.listener == nil && (idle || !spooled && now.After(r.record.Expires)):
		c.fail(os.RemoveAll(r.record.folder))
		over = true
	case r.dirty:
		err := r.record.save()
		c.fail(err)
		r.dirty = err != nil
	}
	if ending {
		if !over {
			c.keep(r)
		}
		close(r.ended)
	}
	if !over && !closing {
		r.link(sending)
	}
	return over || closing
}

// catchUp brings the record up to date with the call, and reports whether that has just ended.
func (r *Route) catchUp(now time.Time) bool {
	if r.listener == nil {
		return false
	}
	r.mu.Lock()
	host, media, ending := r.host, r.media, r.ending
	r.media = nil
	r.mu.Unlock()
	rec := &r.record
	if media != nil {
		known := rec.Formats
		if codecs := rec.learn(*media); !slices.Equal(known, rec.Formats) {
			r.codecs, r.dirty = append(codecs, r.codecs[:min(len(r.codecs), 64)]...), true
		}
	}
	if host != rec.Host || rec.Expires.Sub(now) < r.lifetime {
		rec.Host, rec.Expires, r.dirty = host, now.Add(r.lifetime+min(r.lifetime, renewal)), true
	}
	if ending != nil {
		rec.Missed, rec.Next, rec.Expires, r.dirty = ending.Missed, ending.From, now.Add(r.lifetime), true
		r.listener, r.unplayed, r.awaits, r.due = nil, ending.Unplayed, ending.Awaits, now
		return true
	}
	if len(r.stored) > 0 {
		r.listener.lock(func(time.Time) { rec.Missed, rec.Next = r.listener.Unheard() })
		if r.due.IsZero() && r.hasMessage() {
			r.began, r.due = now, now.Add(2*lastQuiet)
		}
	}
	return false
}

// take stores a bundle that has arrived, and gives it to the call if that is still on.
func (r *Route) take(payload []byte) (err error) {
	if r.record.Bytes > maxCallBytes {
		return fmt.Errorf("a call's bundles take over %d MiB", maxCallBytes>>20)
	}
	var span fallback.Range
	quiet := 2 * lastQuiet
	if r.listener != nil {
		if span, err = r.listener.pushBundle(payload); err != nil && !errors.Is(err, voxkeel.ErrMalformed) {
			return err
		}
	} else {
		var contents fallback.Contents
		if contents, err = fallback.Unpack(payload, r.archive); !contents.Last() {
			quiet = messageQuiet
		}
		span = contents.Span()
	}
	if err != nil {
		r.store.fail(fmt.Errorf("a bundle from %q is discarded: %w", r.to.String(), err))
		return nil
	}
	if !r.record.wants(span, true) {
		return nil
	}
	if err := r.storeBundle(span, payload); err != nil {
		r.store.fail(err)
		return err
	}
	if now := time.Now(); r.record.wants(span, r.listener == nil) {
		if r.due.IsZero() {
			r.began = now
		}
		r.due = now.Add(min(quiet, time.Until(r.began.Add(longestMessage))))
	}
	return nil
}

// link keeps the peer's node a neighbour. It is dialled only while there may be something to send.
func (r *Route) link(dial bool) {
	nb := node.Neighbour{ID: r.to, Host: r.record.Host.String(), Role: route.Direct}
	if dial {
		nb.Port = r.record.Remote.Port
	}
	if nb == r.neighbour || !r.record.Host.IsValid() || r.record.Host.IsUnspecified() {
		return
	}
	unlink, err := r.store.node.AddNeighbour(nb)
	if r.store.fail(err); r.unlink != nil {
		r.unlink()
	}
	r.neighbour, r.unlink = nb, unlink
}
