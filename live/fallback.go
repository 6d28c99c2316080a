package live

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/callstore"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// Fallback keeps a call through an outage: speech goes in bundles while live
// packets do not get through, and is heard late rather than never. It is on if
// there is a Node, and the [Peer] has a bundle address.
type Fallback struct {
	// Node carries the bundles, and Local is the address from it that the peer was given.
	Node  *Node
	Local BundleAddress

	// Skip saves speech that an outage held up to the inbox, and goes straight to live.
	Skip bool

	// Tone plays two falling notes when the call stops being live, and two rising ones when it is again.
	Tone bool

	// Paper keeps to the algorithms of Panchakarla and Ott, which lose what is said before an outage is noticed.
	Paper bool

	// LossThreshold is the share of lost packets past which bundles take over. Zero means 0.1.
	LossThreshold float64

	// MissedReports is how many reports, due every ReportInterval, may be missing.
	// Zero means 3, of 1 s or with Paper of 2 s.
	MissedReports  int
	ReportInterval time.Duration

	// The call returns to live after so many Probes in a row have come, if
	// bundles take less than MaxDelay. Zero means 5 and 500 ms.
	Probes   int
	MaxDelay time.Duration

	// BundlePackets is how many packets make a bundle. Zero means as the path calls for, or with Paper 40.
	BundlePackets int

	// Lifetime is how long a bundle is carried. Zero means 24 h, which is the most.
	Lifetime time.Duration
}

// A last report is waited for this long at a hang-up, and looked for this often.
const (
	leaveTimeout = time.Second
	leaveTick    = 5 * time.Millisecond
)

// A backlog does not end with each pause, or each wait for the next bundle.
const caughtUpAfter = 2 * time.Second

// bundles is a call's fallback. The call's lock guards it.
type bundles struct {
	*fallback.Endpoint
	route  *callstore.Route
	cipher peerfilter.Cipher
	remote string // endpoint
	host   netip.Addr
	state  fallback.State // as last told in events
	behind time.Time      // when it last was
	tone   bool
}

// startFallback needs the session and the filter.
func (c *Call) startFallback(config Config) (err error) {
	f, peer := config.Fallback, config.Peer
	if f.Node == nil || peer.Bundles.Endpoint == "" {
		return nil
	}
	b := &bundles{remote: peer.Bundles.Endpoint, host: c.filter.Destination().Addr(), tone: f.Tone}
	if b.cipher, err = c.filter.Cipher(); err != nil {
		return fmt.Errorf("live: %w", err)
	}
	b.Endpoint, err = fallback.New(fallback.Config{
		Paper: f.Paper, Skip: f.Skip, LossThreshold: f.LossThreshold, MissedReports: f.MissedReports, Probes: f.Probes, MaxDelay: f.MaxDelay,
		BundlePackets: f.BundlePackets, ReportInterval: f.ReportInterval, BundleTime: peer.Bundles.MaxTime, Lifetime: f.Lifetime,
	}, c.session, b.cipher)
	if err != nil {
		return fmt.Errorf("live: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	b.route, err = f.Node.store.Attach(callstore.Call{
		Local: callstore.Address(f.Local), Remote: callstore.Address(peer.Bundles), Host: b.host, Media: config.Session.Sender.Media,
		Suite: srtp.Suite(peer.SRTP.Suite), Key: peer.SRTP.RemoteKey, Lifetime: f.Lifetime, Listener: bundleListener{c, b},
	})
	if err != nil {
		return fmt.Errorf("live: %w", err)
	}
	c.bundles = b
	return nil
}

// A bundleListener is a call as the store sees it.
type bundleListener struct {
	call    *Call
	bundles *bundles
}

var errPassed = errors.New("the call has just ended, and the inbox is to have it")

func (l bundleListener) PushBundle(payload []byte) (fallback.Range, error) {
	c := l.call
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bundles != l.bundles {
		return fallback.Range{}, errPassed
	}
	now := time.Now()
	span, err := c.bundles.PushBundle(now, payload)
	if err == nil {
		c.heard = now
	}
	return span, err
}

func (l bundleListener) Unheard() (fallback.Ranges, uint64) {
	l.call.mu.Lock()
	defer l.call.mu.Unlock()
	return l.bundles.Unheard()
}

// ship hands over the bundles that are due.
func (b *bundles) ship(now time.Time) {
	for bundle, due := b.NextBundle(now); due; bundle, due = b.NextBundle(now) {
		if !b.PeerLeft() {
			b.route.Send(bundle)
		}
	}
}

// followFallback tells of what has changed.
func (c *Call) followFallback() {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.bundles
	if b == nil {
		return
	}
	if host := c.filter.Destination().Addr(); host != b.host && host.IsValid() {
		b.host = host
		b.route.SetHost(host)
	}
	was, is := b.state, b.State()
	if b.PeerLeft() {
		is.Cause = was.Cause // its silence is no outage
	}
	if is.Behind > 0 {
		b.behind = time.Now()
	} else if time.Since(b.behind) < caughtUpAfter {
		is.Behind = was.Behind
	}
	b.state = is
	c.emitChange(was.Cause != fallback.Live, is.Cause != fallback.Live, EventOutage, EventLive)
	c.emitChange(was.Behind > 0, is.Behind > 0, EventBehind, EventCaughtUp)
	if isLive := func(s fallback.State) bool { return s.Cause == fallback.Live && s.Behind == 0 }; b.tone && isLive(was) != isLive(is) {
		c.tone = newTone(c.reading.rate, isLive(is))
	}
}

func (c *Call) emitChange(was, is bool, began, ended EventKind) {
	if is && !was {
		c.emit(Event{Kind: began})
	} else if was && !is {
		c.emit(Event{Kind: ended})
	}
}

// updateFallback follows a new agreement. Stored speech is tied to the keys and the endpoints, so new ones end it.
func (c *Call) updateFallback(media voxkeel.Media, peer Peer) {
	switch b := c.bundles; {
	case b == nil:
	case b.cipher.Serves(&c.filter) && peer.Bundles.Endpoint == b.remote:
		b.route.SetMedia(media)
	default:
		c.endFallback()
	}
}

// settle waits a moment for the peer to confirm that it has everything, and our goodbye.
func (c *Call) settle() {
	for start := time.Now(); time.Since(start) < leaveTimeout; time.Sleep(leaveTick) {
		c.send()
		c.mu.Lock()
		settled := c.bundles == nil || c.bundles.Parted()
		c.mu.Unlock()
		if settled {
			return
		}
	}
}

// endFallback bundles what the peer lacks, and leaves what has not been played to the inbox. It needs c.mu.
func (c *Call) endFallback() {
	if b := c.bundles; b != nil {
		b.Close()
		b.ship(time.Now())
		c.lastFallback, c.bundles = c.fallbackStats(), nil
		c.stored = b.route.End(callstore.EndingOf(b.Endpoint))
	}
}

// FallbackStats say how far a call is from live.
type FallbackStats struct {
	// On says that the call can fall back on bundles.
	On bool

	// InBundles says that this end's speech goes in bundles, and Switches how often that has changed.
	InBundles bool
	Switches  int

	// Undelivered is how much of that speech the peer has not acknowledged.
	Undelivered time.Duration

	// Behind is how long ago the speech being played was spoken. It is zero in a live call.
	Behind time.Duration

	// PeerLeft says that the peer has hung up, which a bundle can tell when the signalling cannot.
	PeerLeft bool
}

// fallbackStats needs c.mu.
func (c *Call) fallbackStats() FallbackStats {
	b := c.bundles
	if b == nil {
		last := c.lastFallback
		last.On = last.On && c.ended
		return last
	}
	s := b.State()
	if b.PeerLeft() {
		s.Cause, s.Switches, s.Undelivered = b.state.Cause, b.state.Switches, 0
	}
	return FallbackStats{
		On: true, InBundles: s.Cause != fallback.Live, Switches: s.Switches, Undelivered: s.Undelivered, Behind: s.Behind, PeerLeft: b.PeerLeft(),
	}
}
