package relay

import (
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/bridge"
	"github.com/voxkeel/voxkeel/internal/call/relay/ports"
)

// media is one call's audio, in a loop. Its exported methods may be called from any goroutine.
type media struct {
	loop   *loop
	place  int // among the loop's calls
	bridge *bridge.Bridge
	ports  [2]*ports.Pair
}

// open gives a call its ports, on a host for each side.
func (l *loop) open(config bridge.Config, from *ports.Range, hosts [2]netip.Addr) (_ *media, err error) {
	m := &media{loop: l}
	config.Send = m.send
	m.bridge = bridge.New(config)
	l.mu.Lock()
	defer l.mu.Unlock()
	for side, host := range hosts {
		m.ports[side], err = l.sockets.Open(from, host, func(at time.Time, datagram []byte, from netip.AddrPort) {
			m.bridge.Overloaded = m.place >= l.budget.calls
			m.bridge.Receive(at, bridge.Side(side), datagram, from)
			m.schedule(at)
		})
		if err != nil {
			m.closePorts()
			return nil, err
		}
	}
	m.place, l.calls, l.due = len(l.calls), append(l.calls, m), append(l.due, 0)
	if l.load.Add(1) == 1 && len(l.woken) == 0 {
		l.woken <- struct{}{}
	}
	return m, nil
}

func (m *media) fetch() {
	for _, pair := range m.ports {
		pair.RTP.Fetch()
	}
}

func (m *media) deliver() {
	for side, pair := range m.ports {
		pair.RTP.Deliver()
		pair.RTP.Park(m.bridge.Playing(bridge.Side(side)))
	}
}

func (m *media) schedule(now time.Time) { m.loop.due[m.place] = m.bridge.Due(now).Sub(m.loop.origin) }

func (m *media) send(d bridge.Datagram) {
	if pair := m.ports[d.Side]; d.RTCPPort {
		m.loop.post(pair.RTCP, d)
	} else {
		m.loop.post(pair.RTP, d)
	}
}

// Use calls do while the loop waits, unless the media has been closed.
func (m *media) Use(do func(*bridge.Bridge)) {
	m.loop.mu.Lock()
	defer m.loop.mu.Unlock()
	if m.place >= 0 {
		do(m.bridge)
		m.schedule(time.Now())
		m.loop.flush()
	}
}

// UseFresh is Use, once the bridge has all that has arrived.
func (m *media) UseFresh(do func(*bridge.Bridge)) {
	m.Use(func(b *bridge.Bridge) {
		m.fetch()
		m.deliver()
		do(b)
	})
}

// Close frees the ports, and gives up the bridge: the call's transactions keep the rest for half a minute.
func (m *media) Close() (b *bridge.Bridge) {
	l := m.loop
	l.mu.Lock()
	defer l.mu.Unlock()
	m.closePorts()
	last := len(l.calls) - 1
	l.calls[m.place], l.due[m.place], l.calls[last].place = l.calls[last], l.due[last], m.place
	l.calls[last], m.place = nil, -1
	l.calls, l.due = l.calls[:last], l.due[:last]
	l.load.Add(-1)
	b, m.bridge = m.bridge, nil
	return b
}

func (m *media) closePorts() {
	for _, pair := range m.ports {
		if pair != nil {
			pair.Close()
		}
	}
}
