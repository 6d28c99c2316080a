package call

import (
	"fmt"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/playout"
)

// openHoles is how many later holes a packet may be overtaken by and still fill
// its own: 10 s in which every other packet is missing.
const openHoles = 256

// A network is what became of the packets on their way. Each is placed at the
// time when it would have arrived if it had been as fast as the fastest.
type network struct {
	delay             *report.Peaks
	lost, late, hints report.Marks
	holes             []hole
	lostSpeech        []time.Duration // and not recovered, in each period
	packet            time.Duration   // the length of the latest with audio
	playing           *voxkeel.Frame  // the receiver's latest
}

// A hole is a run of packets that have not arrived yet.
type hole struct {
	report.Mark
	mediaEnd, packet, noticed time.Duration
	missing                   int
}

// watch returns config with the network's observers added.
func (n *network) watch(config replay.Config) replay.Config {
	config.OnArrival, config.OnHint = replay.Both(n.arrived, config.OnArrival), replay.Both(n.hinted, config.OnHint)
	config.Receiver.OnPacket = replay.Both(n.onPacket, config.Receiver.OnPacket)
	return config
}

func (n *network) onPacket(fate voxkeel.PacketFate) {
	if fate.Recovered {
		n.addLost(fate.Arrived.Sub(replay.Epoch), -fate.Duration)
	}
}

func (n *network) hinted(h playout.Hint) {
	label := h.Kind.String()
	if h.Expected > 0 {
		label += fmt.Sprintf(" (%.0f ms)", milliseconds(h.Expected))
	}
	n.hints.Add(report.Mark{Start: h.At, End: h.At, Label: label})
}

func (n *network) arrived(a playout.Arrival) {
	if a.Recovered {
		return
	}
	due := max(0, a.At-a.Transit)
	n.delay.Add(due, milliseconds(a.NetworkDelay+a.Transit))
	if a.Duration > 0 {
		n.packet = a.Duration
	}
	// A receiver that waits for a packet does not call it late, but the listener has waited too.
	overdue := a.Transit - n.playing.Delay
	if waited := n.playing.Kind == voxkeel.FrameConcealed && overdue > 0 && !a.Talkspurt; waited && !a.Late {
		n.late.Add(report.Mark{Start: due, End: due + overdue})
	} else if a.Late && a.Duration > 0 {
		n.late.Add(report.Mark{Start: due, End: due + a.Duration})
	}
	switch {
	case a.Reordered:
		i := slices.IndexFunc(n.holes, func(h hole) bool { return h.mediaEnd > a.MediaTime })
		if i >= 0 {
			n.holes[i].missing--
		}
	case a.Missing > 0:
		span := report.Mark{Start: max(0, due-time.Duration(a.Missing)*n.packet), End: due}
		n.holes = append(n.holes, hole{Mark: span, mediaEnd: a.MediaTime, packet: n.packet, noticed: a.At, missing: a.Missing})
		n.settle(openHoles)
	}
}

// settle gives up on all but the latest holes.
func (n *network) settle(latest int) {
	for ; len(n.holes) > latest; n.holes = n.holes[1:] {
		if h := n.holes[0]; h.missing > 0 {
			n.lost.Add(h.Mark)
			n.addLost(h.noticed, time.Duration(h.missing)*h.packet)
		}
	}
}

func (n *network) addLost(at, speech time.Duration) {
	i := int(at / replay.PeriodLength)
	for len(n.lostSpeech) <= i {
		n.lostSpeech = append(n.lostSpeech, 0)
	}
	n.lostSpeech[i] += speech
}

// lostIn returns the speech that was found to be lost in the period from start.
func (n *network) lostIn(start time.Duration) time.Duration {
	if i := int(start / replay.PeriodLength); i < len(n.lostSpeech) {
		return max(0, n.lostSpeech[i])
	}
	return 0
}
