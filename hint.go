package voxkeel

import (
	"reflect"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/playout"
)

// A Hint is advice about the path, from the link layer or the routing. It is
// one of the types below, or a pointer to one. They follow the
// link events of IEEE 802.21.
//
// A hint may be wrong, late or missing. That can cost a few seconds of extra
// delay, but no speech.
type Hint interface {
	// Kind says which event it is.
	Kind() playout.HintKind
}

// LinkGoingDown warns that the link may soon break, as when its signal fades.
type LinkGoingDown struct {
	// Expected is the likely length of the break. Zero leaves it to the last
	// [LinkParameters], or else to the record of earlier breaks.
	Expected time.Duration
}

// HandoverImminent says that a handover has been decided on.
type HandoverImminent struct {
	// Expected is as in [LinkGoingDown].
	Expected time.Duration
}

// LinkDown says that the link has broken.
type LinkDown struct {
	// Expected is as in [LinkGoingDown].
	Expected time.Duration
}

// LinkUp says that the link is back, or that a warning was a false alarm.
type LinkUp struct{}

// LinkParameters reports on the link without predicting a break.
type LinkParameters struct {
	// Handover is how long a handover from this link would take.
	Handover time.Duration
}

// Route says that packets take a new path, and how slow it is.
type Route struct {
	// Delay is the one-way delay of the request that found the path. It is
	// compared with packets by way of the receiver's network delay.
	Delay time.Duration
}

// RouteProbe says that a probe has just arrived over a new path. Unlike
// [Route], it needs no knowledge of the network delay.
type RouteProbe struct {
	// Timestamp is that of a packet of audio sent together with the probe.
	Timestamp uint32
}

// Kind returns [playout.LinkGoingDown].
func (LinkGoingDown) Kind() playout.HintKind { return playout.LinkGoingDown }

// Kind returns [playout.HandoverImminent].
func (HandoverImminent) Kind() playout.HintKind { return playout.HandoverImminent }

// Kind returns [playout.LinkDown].
func (LinkDown) Kind() playout.HintKind { return playout.LinkDown }

// Kind returns [playout.LinkUp].
func (LinkUp) Kind() playout.HintKind { return playout.LinkUp }

// Kind returns [playout.LinkParameters].
func (LinkParameters) Kind() playout.HintKind { return playout.LinkParameters }

// Kind returns [playout.Route].
func (Route) Kind() playout.HintKind { return playout.Route }

// Kind returns [playout.Route].
func (RouteProbe) Kind() playout.HintKind { return playout.Route }

// giveHint finds a hint's value by a method, which a pointer to it has too, and so has a type that embeds it.
func giveHint(r *receive.Receiver, now time.Time, hint Hint) {
	if v := reflect.ValueOf(hint); !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
		return
	}
	switch h := hint.(type) {
	case interface{ expected() time.Duration }:
		r.HintBreak(now, hint.Kind(), h.expected())
	case interface{ delay() time.Duration }:
		r.HintRoute(now, h.delay())
	case interface{ timestamp() uint32 }:
		r.HintProbe(now, h.timestamp())
	default:
		r.HintBreak(now, hint.Kind(), 0)
	}
}

func (h LinkGoingDown) expected() time.Duration    { return h.Expected }
func (h HandoverImminent) expected() time.Duration { return h.Expected }
func (h LinkDown) expected() time.Duration         { return h.Expected }
func (h LinkParameters) expected() time.Duration   { return h.Handover }
func (h Route) delay() time.Duration               { return h.Delay }
func (h RouteProbe) timestamp() uint32             { return h.Timestamp }
