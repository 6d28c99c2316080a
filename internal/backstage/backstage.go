// Package backstage is the side of a voxkeel.Session that the relay needs, and that is no promise to users.
package backstage

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
	"github.com/voxkeel/voxkeel/playout"
)

// A Session works on encoded packets where the public one works on audio.
type Session interface {
	// Tap is Push for a stream that is not played. Its packets are counted and
	// reported on as ever, and given to pass at once, without their duplicates.
	Tap(now time.Time, datagram []byte, pass func(transmit.Foreign)) error

	// Forward is Write for such a packet. It reports false, and does nothing, for audio in another codec than the session's.
	Forward(now time.Time, packet transmit.Foreign) bool

	// Reuse gives the payload that the next frame written was decoded from.
	Reuse(payload []byte)

	// Pressed returns the key that the peer is holding down.
	Pressed() (digits.Digit, bool)

	// Follow repeats a key that is being pressed elsewhere, until it is up.
	Follow(digit digits.Digit, up bool)

	// Wrap gives the last word on the playout delay to a policy around the session's own.
	Wrap(func(playout.Policy) playout.Policy)

	// Succeed has a new session go on with another's stream, and with what that knows of the path. The other is then of no use.
	Succeed(Session)

	// Elapsed returns a time as that policy is told it.
	Elapsed(now time.Time) time.Duration
}

// Of returns that side of a *voxkeel.Session. The root package sets it, as this one cannot import that.
var Of func(session interface{ Leave() }) Session
