package live

import (
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/leg"

	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
)

const (
	// Room for a jumbo frame. A datagram that fills it may have been cut, and is refused.
	datagramRoom = 9 << 10

	// A socket that takes nothing for this long has no path, and the audio is stale.
	sendTimeout = 250 * time.Millisecond

	// Keeps an error that does not go away from taking a whole core.
	errorPause = time.Millisecond
)

// run runs the leg at each of its deadlines, until the call is stopped.
func (c *Call) run() {
	for {
		select {
		case <-c.stopping:
			return
		case <-c.timer.C:
			c.send()
		}
	}
}

// wakeIfDue has the leg run if it has just found something to do. It needs c.mu.
func (c *Call) wakeIfDue() {
	if time.Until(c.leg.Deadline()) <= 0 {
		c.timer.Reset(0)
	}
}

// send sends all that is due. To a call, a datagram that cannot be sent is just a lost one.
func (c *Call) send() {
	c.sending.Lock()
	defer c.sending.Unlock()
	for d, due := c.next(); due; d, due = c.next() {
		conn := c.ports.conns[0]
		if d.RTCPPort {
			conn = c.ports.conns[len(c.ports.conns)-1]
		}
		_ = conn.SetWriteDeadline(time.Now().Add(sendTimeout))
		if _, err := conn.WriteToUDPAddrPort(d.Bytes, d.To); err != nil {
			c.unsent.Add(1)
		}
	}
}

// next returns the leg's next datagram, in c.wire. When there is none it sets the timer.
func (c *Call) next() (leg.Datagram, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	d, due := c.leg.Next(now)
	if !due {
		c.announceFallback(now)
		c.announceStop()
		c.timer.Reset(time.Until(c.leg.Deadline()))
	}
	c.wire = append(c.wire[:0], d.Bytes...)
	d.Bytes = c.wire
	return d, due
}

// receive reads a socket until it is closed.
func (c *Call) receive(conn packetConn) {
	buffer, plain, to := make([]byte, datagramRoom), make([]byte, datagramRoom), addrPortOf(conn.LocalAddr())
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		switch {
		case err != nil && (c.ports.closed.Load() || isClosed(err)):
			return
		case err != nil: // some systems report an earlier datagram's fate here
			time.Sleep(errorPause)
			continue
		}
		arrival := Arrival{Time: time.Now(), From: netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), To: to, Bytes: buffer[:n]}
		if arrival.Packet = c.admit(arrival, plain); c.onArrival != nil {
			c.onArrival(arrival)
		}
	}
}

// admit gives the leg a datagram. It returns the packet in it, or nil if it is refused.
func (c *Call) admit(arrival Arrival, room []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(arrival.Bytes) == datagramRoom {
		arrival.From = netip.AddrPort{} // which is no peer's
	}
	packet, verdict := c.leg.Receive(arrival.Time, arrival.Bytes, arrival.From, room)
	if verdict == peerfilter.Moved {
		c.emit(Event{Kind: EventPeerMoved, Address: arrival.From.Addr()})
	}
	c.wakeIfDue()
	return packet
}
