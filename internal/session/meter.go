package session

import (
	"cmp"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/quality"
)

// A meter follows what the listener hears.
type meter struct {
	bursts     feedback.Bursts
	recent     rating.Recent
	packetTime time.Duration
	longest    time.Duration // playout delay

	// The engine's totals, as far as they have been rated.
	emitted, concealed, dropped time.Duration
	coded                       rating.Coded

	scaled         time.Duration // since then
	played, missed time.Duration // what is left over from the whole packets that bursts has counted
}

// arrived notes the length of a packet of audio.
func (m *meter) arrived(p *receive.Packet) { m.packetTime = p.Duration }

// pulled counts what has been played, concealed or dropped since the last call.
func (m *meter) pulled(e *engine.Engine, frame *engine.Frame) {
	m.scaled += frame.Stretch.Abs()
	totals := e.Totals()
	if m.packetTime == 0 || totals.Emitted == m.emitted && totals.Concealed == m.concealed {
		return
	}
	coded := e.Coded()
	step := rating.Step{
		Played: totals.Emitted - m.emitted, Missed: totals.Concealed - m.concealed, Dropped: totals.Dropped - m.dropped,
		Scaled: m.scaled, Coded: coded.Since(m.coded),
	}
	m.recent.Add(step)
	m.emitted, m.concealed, m.dropped, m.coded, m.scaled = totals.Emitted, totals.Concealed, totals.Dropped, coded, 0
	m.longest = max(m.longest, frame.Delay)

	played, missed := m.played+step.Played, m.missed+step.Missed
	m.bursts.Missed(int64(missed / m.packetTime))
	m.bursts.Played(int64(played / m.packetTime))
	m.played, m.missed = played%m.packetTime, missed%m.packetTime
}

func (m *meter) call(e *engine.Engine) quality.Call {
	return m.recent.Call(e.NetworkDelay() + cmp.Or(e.Timeline().PacketDelay(), m.packetTime) + e.Delay())
}
