package cli

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/callstore"

	"github.com/voxkeel/voxkeel/live"
)

// A call that can fall back on bundles outlasts an outage of this long, unless --give-up says otherwise.
const longestOutage = 30 * time.Minute

// openNode starts the bundle node, unless there is to be none.
func (l *line) openNode(host netip.Addr) (err error) {
	settings, err := l.bundles.config()
	if settings == nil {
		return err
	}
	l.outage.Fallback = *settings
	if l.outage.Store, err = callstore.Open(l.bundles.nodeConfig(host, l.console)); err != nil {
		return l.bundles.cannotOpen(err, l.console)
	}
	return nil
}

// closeNode waits for this run's speech to be delivered, and stops the node.
func (l *line) closeNode(ctx context.Context) {
	if l.outage.Store == nil {
		return
	}
	if l.leftUndelivered.Load() {
		l.bundles.linger(ctx, l.outage.Store.Undelivered, l.console)
	}
	if err := l.outage.Store.Close(); err != nil {
		warn(l.console, "%v", err)
	}
}

// hearOut waits until the peer that has hung up has been heard to the end.
func (c *conversation) hearOut(ctx context.Context, media *live.Call) {
	for ctx.Err() == nil && media.Stats().Fallback.Behind > 0 {
		c.showStatus(media.Stats())
		time.Sleep(callSampleInterval)
	}
	time.Sleep(min(longestDrain, media.Stats().Receiver.Buffered+4*time.Second/audioStepsPerSecond))
}

// noteFallback says what an event means for the two people.
func (c *conversation) noteFallback(kind live.EventKind) {
	if text, known := map[live.EventKind]string{
		live.EventOutage:   "the path is down or too lossy: keep talking, and the peer will hear it late",
		live.EventLive:     "our speech is live again",
		live.EventBehind:   "playing what the peer said earlier",
		live.EventCaughtUp: "caught up with the peer",
	}[kind]; known {
		note(c.line.console, "%s", text)
	}
}

// fallbackStatus returns the parts of the status line about bundles.
func fallbackStatus(s live.FallbackStats) (parts []string) {
	if s.Behind > 0 {
		parts = append(parts, fmt.Sprintf("%.0f s behind", s.Behind.Seconds()))
	}
	if s.Undelivered >= time.Second {
		parts = append(parts, fmt.Sprintf("%.0f s not yet delivered", s.Undelivered.Seconds()))
	} else if s.InBundles {
		parts = append(parts, "in bundles")
	}
	return parts
}

// A bundleRecord is the part of a call's summary about its fallback.
type bundleRecord struct {
	On          bool    `json:"dtn"`
	Switches    int     `json:"mode_switches"`
	MostBehind  float64 `json:"most_behind_s"`
	Undelivered float64 `json:"undelivered_s"` // at the end
}

func (r bundleRecord) describeOutages() string {
	text := ""
	if r.Switches > 0 {
		text = fmt.Sprintf("; spoke in bundles %s", count(int64(r.Switches+1)/2, "time"))
	}
	if r.MostBehind > 0 {
		text += fmt.Sprintf("; was up to %.0f s behind", r.MostBehind)
	}
	if r.Undelivered > 0 {
		text += fmt.Sprintf("; %.0f s not yet delivered at the end", r.Undelivered)
	}
	return cmp.Or(text, "  ")[2:]
}
