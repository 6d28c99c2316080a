package sip

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

const (
	// A port that is free for TCP is nearly always free for UDP too.
	portTries = 16

	// sipgo remembers each UDP source until it stops reading, so it is made to start again after this many.
	maxSources = 4096

	// Connections that carry no call: how many there may be, and for how long.
	maxSpareConnections = 64
	spareTime           = 32 * time.Second

	// A peer that reads nothing for this long must not hold up a call.
	writeTimeout = 5 * time.Second

	// As when the process is out of files.
	errorPause = 50 * time.Millisecond
)

var errTooFast = errors.New("too many messages")

// open opens the sockets, all on one port.
func (e *Endpoint) open() (err error) {
	wanted := netip.AddrPortFrom(e.config.Listen.Addr().Unmap(), e.config.Listen.Port())
	family := ""
	if wanted.Addr().Is4() {
		family = "4"
	}
	for range portTries {
		if e.streams, err = e.config.Network.Listen(context.Background(), "tcp"+family, wanted.String()); err != nil {
			break
		}
		e.address = netip.AddrPortFrom(wanted.Addr(), sockets.ParseAddr(e.streams.Addr().String()).Port())
		if e.config.Certificate != nil {
			return nil
		}
		var conn net.PacketConn
		if conn, err = e.config.Network.ListenPacket(context.Background(), "udp"+family, e.address.String()); err == nil {
			e.udp = &packetConn{PacketConn: conn, endpoint: e}
			return nil
		}
		if _ = e.streams.Close(); wanted.Port() != 0 {
			break
		}
	}
	return fmt.Errorf("cannot listen on %v: %w", wanted, rootCause(err))
}

func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

// serve reads the sockets until they are closed.
func (e *Endpoint) serve() {
	streams := &listener{Listener: e.streams, endpoint: e, open: map[*connection]bool{}}
	if e.udp == nil {
		config := &tls.Config{Certificates: []tls.Certificate{*e.config.Certificate}}
		e.serving.Go(func() { _ = e.transports.ServeTLS(tls.NewListener(streams, config)) })
		return
	}
	e.serving.Go(func() { _ = e.transports.ServeTCP(streams) })
	e.udp.ready.Lock()
	e.serving.Go(func() {
		defer e.udp.ready.Unlock()
		for e.ctx.Err() == nil {
			_ = e.transports.ServeUDP(e.udp)
		}
	})
}

// filter ends a connection that sends too fast. UDP has been filtered already.
func (e *Endpoint) filter(read sip.TransportReadProps, data []byte) ([]byte, error) {
	messages := max(1, bytes.Count(data, []byte("\r\n\r\n")), bytes.Count(data, []byte("\n\n")))
	if read.Transport != "UDP" && !e.admits(sockets.ParseAddr(read.RemoteAddr.String()), messages) {
		return nil, errTooFast
	}
	return data, nil
}

func (e *Endpoint) admits(source netip.AddrPort, messages int) bool {
	return e.limiter.allow(time.Now(), source.Addr(), messages, e.inCall(source))
}

func (e *Endpoint) inCall(peer netip.AddrPort) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.flows[peer] > 0
}

// A packetConn is the UDP socket as sipgo sees it.
type packetConn struct {
	net.PacketConn
	endpoint *Endpoint
	ready    sync.RWMutex            // locked while sipgo does not know of the socket
	sources  map[netip.AddrPort]bool // nil until sipgo starts to read
}

func (c *packetConn) ReadFrom(buffer []byte) (int, net.Addr, error) {
	if c.sources == nil {
		c.sources = map[netip.AddrPort]bool{}
		c.ready.Unlock()
	}
	for len(c.sources) < maxSources {
		n, from, err := c.PacketConn.ReadFrom(buffer)
		if errors.Is(err, net.ErrClosed) {
			break
		}
		if err != nil { // some systems report an earlier datagram's fate here
			time.Sleep(errorPause)
		} else if source := sockets.ParseAddr(from.String()); n <= MaxMessageBytes && c.endpoint.admits(source, 1) {
			c.sources[source] = true
			return n, from, nil
		}
	}
	// Time for the last requests to find this socket, or sipgo would open another for them and never close it.
	time.Sleep(errorPause)
	c.ready.Lock()
	c.sources = nil
	return 0, nil, net.ErrClosed
}

// WriteTo takes a failure for a loss, so that a transaction outlasts a link that is down for a moment.
func (c *packetConn) WriteTo(message []byte, to net.Addr) (int, error) {
	if _, err := c.PacketConn.WriteTo(message, to); errors.Is(err, net.ErrClosed) {
		return 0, err
	}
	return len(message), nil
}

// A listener bounds the connections that carry no call.
type listener struct {
	net.Listener
	endpoint *Endpoint
	open     map[*connection]bool
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil, err
		} else if err != nil {
			time.Sleep(errorPause)
			continue
		}
		c := &connection{Conn: conn, endpoint: l.endpoint, peer: sockets.ParseAddr(conn.RemoteAddr().String()), opened: time.Now()}
		if !l.endpoint.admits(c.peer, 1) {
			_ = conn.Close()
			continue
		}
		l.makeRoom()
		l.open[c] = true
		return c, nil
	}
}

// makeRoom closes the oldest spare connection if there are too many, so that idlers cannot lock callers out.
func (l *listener) makeRoom() {
	var oldest *connection
	spare := 0
	for c := range l.open {
		if c.closed.Load() {
			delete(l.open, c)
		} else if !l.endpoint.inCall(c.peer) {
			if spare++; oldest == nil || c.opened.Before(oldest.opened) {
				oldest = c
			}
		}
	}
	if spare >= maxSpareConnections {
		_ = oldest.Close()
	}
}

// A connection ends when it has been silent for long without a call.
type connection struct {
	net.Conn
	endpoint *Endpoint
	peer     netip.AddrPort
	opened   time.Time
	closed   atomic.Bool
}

func (c *connection) Read(buffer []byte) (int, error) {
	for {
		_ = c.SetReadDeadline(time.Now().Add(spareTime))
		n, err := c.Conn.Read(buffer)
		if timeout, ok := errors.AsType[net.Error](err); !ok || !timeout.Timeout() || n > 0 || !c.endpoint.inCall(c.peer) {
			return n, err
		}
	}
}

func (c *connection) Write(message []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(writeTimeout))
	return c.Conn.Write(message)
}

func (c *connection) Close() error {
	c.closed.Store(true)
	return c.Conn.Close()
}
