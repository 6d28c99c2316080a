package live

import (
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
)

const (
	// The session wants to be asked for reports at least this often.
	reportTick = 100 * time.Millisecond

	// Room for a jumbo frame. A datagram that fills it may have been cut, and is refused.
	datagramRoom = 9 << 10

	// A socket that takes nothing for this long has no path, and the audio is stale.
	sendTimeout = 250 * time.Millisecond

	// Keeps an error that does not go away from taking a whole core.
	errorPause = time.Millisecond
)

// report sends RTCP when it is due, also while nothing is written, until the call is stopped.
func (c *Call) report() {
	tick := time.NewTicker(reportTick)
	defer tick.Stop()
	for {
		select {
		case <-c.stopping:
			return
		case <-tick.C:
			c.send()
			c.followFallback()
		}
	}
}

// send sends all that is due. To a call, a datagram that cannot be sent is just a lost one.
func (c *Call) send() {
	c.sending.Lock()
	defer c.sending.Unlock()
	for conn, to := c.next(); conn != nil; conn, to = c.next() {
		_ = conn.SetWriteDeadline(time.Now().Add(sendTimeout))
		if _, err := conn.WriteToUDPAddrPort(c.wire, to); err != nil {
			c.unsent.Add(1)
		}
	}
}

// next puts a datagram in c.wire and returns its socket, or nil if none is due.
func (c *Call) next() (*net.UDPConn, netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		rtcp, due := c.nextEncrypted(time.Now())
		if !due {
			return nil, netip.AddrPort{}
		}
		to, ok := c.filter.Route(rtcp)
		if !ok || len(c.wire) == 0 {
			continue
		}
		if rtcp && !c.filter.Multiplexed() {
			return c.ports.rtcp, to
		}
		return c.ports.rtp, to
	}
}

// nextEncrypted puts a datagram in c.wire, or nothing if it cannot be sent.
func (c *Call) nextEncrypted(now time.Time) (rtcp, due bool) {
	if c.bundles == nil {
		datagram, due := c.session.Next(now)
		if !due {
			return false, false
		}
		wire, _, ok := c.filter.Out(c.wire, datagram.Bytes, datagram.RTCP)
		if c.wire = c.wire[:0]; ok {
			c.wire = wire
		}
		return datagram.RTCP, true
	}
	datagram, due := c.bundles.Next(now)
	if c.wire = append(c.wire[:0], datagram.Bytes...); !due {
		c.bundles.ship(now)
	}
	return datagram.RTCP, due
}

// receive reads a socket until it is closed.
func (c *Call) receive(conn *net.UDPConn) {
	buffer, opened, to := make([]byte, datagramRoom), make([]byte, datagramRoom), addressOf(conn)
	for {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // some systems report an earlier datagram's fate here
			time.Sleep(errorPause)
			continue
		}
		arrival := Arrival{Time: time.Now(), From: netip.AddrPortFrom(from.Addr().Unmap(), from.Port()), To: to, Bytes: buffer[:n]}
		if arrival.Packet = c.admit(arrival, opened); c.onArrival != nil {
			c.onArrival(arrival)
		}
	}
}

// admit gives the session the packet in a datagram and returns it, or nil if it is refused.
func (c *Call) admit(arrival Arrival, opened []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	packet, verdict := []byte(nil), peerfilter.Refused
	if len(arrival.Bytes) < datagramRoom {
		packet, verdict = c.filter.In(opened, arrival.Bytes, arrival.From)
	}
	switch verdict {
	case peerfilter.Refused:
		c.refused++
		return nil
	case peerfilter.Moved:
		c.emit(Event{Kind: EventPeerMoved, Address: arrival.From.Addr()})
		c.session.SendProbe() // our packets take a new route too
	case peerfilter.Admitted:
	}
	c.heard = arrival.Time
	if c.bundles != nil {
		_ = c.bundles.Push(arrival.Time, packet) // counted in the statistics
	} else {
		_ = c.session.Push(arrival.Time, packet)
	}
	return packet
}
