package tcpcl

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"time"
)

const (
	magic   = "dtn!"
	version = 4

	// The contact header, with no flag: we do not offer TLS.
	contactHeader = magic + "\x04\x00"

	// Two round trips by satellite, with a retransmission each.
	handshakeTime = 5 * time.Second

	// Below this, the headers of a bundle's segments would be an attack on the sender.
	leastSegmentBytes = 64
)

// Init is what one end says of itself.
type Init struct {
	NodeID string

	// Keepalive is in whole seconds. The session uses the shorter of the two ends', and none if that is zero.
	Keepalive time.Duration

	// MaxTransfer is the largest bundle that this end takes.
	MaxTransfer int

	// Summary, of at most 65,535 bytes, travels in an extension that other software ignores.
	Summary []byte

	maxSegment int
}

// Open starts a session on a connection that this end has made. admit may refuse
// the peer. After an error the connection is closed.
func Open(conn net.Conn, local Init, admit func(peer Init) error) (*Session, error) {
	return handshake(conn, func(s *Session) error {
		s.local = local
		if err := s.writeNow([]byte(contactHeader)); err != nil {
			return err
		}
		if given, err := s.readContactHeader(); err != nil || given != version {
			return errors.Join(err, wrongVersion(given))
		}
		if err := s.writeNow(local.message()); err != nil {
			return err
		}
		if err := s.readInit(); err != nil {
			return err
		}
		return s.endIf(admit(s.Peer), endContactFailure)
	})
}

// Accept starts a session on a connection that the peer has made. admit may
// refuse the peer, or says what to answer. After an error the connection is closed.
func Accept(conn net.Conn, admit func(peer Init) (Init, error)) (*Session, error) {
	return handshake(conn, func(s *Session) error {
		given, err := s.readContactHeader()
		if err != nil {
			return err
		}
		if err := s.writeNow([]byte(contactHeader)); err != nil {
			return err
		}
		if given != version {
			return s.endIf(wrongVersion(given), endVersionMismatch)
		}
		if err := s.readInit(); err != nil {
			return err
		}
		if s.local, err = admit(s.Peer); err != nil {
			return s.endIf(err, endContactFailure)
		}
		return s.writeNow(s.local.message())
	})
}

func wrongVersion(given byte) error {
	if given == 0 {
		return nil // none was read
	}
	return fmt.Errorf("the peer speaks version %d of TCPCL, not %d; try UDP", given, version)
}

func handshake(conn net.Conn, exchange func(*Session) error) (*Session, error) {
	s := newSession(conn)
	s.in.from = bufio.NewReader(readerFunc(s.read))
	err := conn.SetDeadline(time.Now().Add(handshakeTime))
	if err == nil {
		err = exchange(s)
	}
	// A hang-up with our header unread arrives as a reset.
	if broken := new(net.OpError); errors.Is(err, io.EOF) || errors.As(err, &broken) && !broken.Timeout() {
		err = errors.New("the peer hung up during the handshake; it may not have this node as a neighbour")
	}
	if err == nil {
		err = conn.SetDeadline(time.Time{})
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	s.keepalive = min(s.local.Keepalive, s.Peer.Keepalive).Truncate(time.Second)
	return s, nil
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func (s *Session) writeNow(message []byte) error {
	_, err := s.conn.Write(message)
	return err
}

// endIf tells the peer, if it still listens, that the session is over because of err.
func (s *Session) endIf(err error, reason byte) error {
	if err != nil {
		_ = s.writeNow([]byte{typeTerminate, 0, reason})
	}
	return err
}

func (s *Session) readContactHeader() (given byte, err error) {
	header := s.in.fill(make([]byte, len(contactHeader)))
	if s.in.err == nil && (string(header[:len(magic)]) != magic || header[len(magic)] == 0) {
		return 0, errors.New("the peer does not speak TCPCL")
	}
	return header[len(magic)], s.in.err
}

func (i Init) message() []byte {
	message := be.AppendUint16([]byte{typeInit}, uint16(min(i.Keepalive/time.Second, math.MaxUint16)))
	message = be.AppendUint64(be.AppendUint64(message, uint64(i.MaxTransfer)), uint64(i.MaxTransfer))
	message = append(be.AppendUint16(message, uint16(len(i.NodeID))), i.NodeID...)
	return appendExtension(message, extensionSummary, i.Summary)
}

func (s *Session) readInit() error {
	in := &s.in
	switch kind := in.u8(); {
	case in.err != nil:
		return in.err
	case kind == typeTerminate:
		return terminated(byte(in.u16()))
	case kind != typeInit:
		return s.endIf(fmt.Errorf("the peer began with a message of type %d", kind), endContactFailure)
	}
	s.Peer.Keepalive = time.Duration(in.u16()) * time.Second
	s.Peer.maxSegment = int(min(in.u64(), math.MaxInt32))
	s.Peer.MaxTransfer = int(min(in.u64(), math.MaxInt32))
	s.Peer.NodeID = string(in.bytes(uint64(in.u16()), math.MaxUint16, "a node ID"))
	var understood bool
	s.Peer.Summary, understood = in.extension(extensionSummary)
	switch {
	case in.err != nil:
		return in.err
	case !understood:
		return s.endIf(errors.New("the peer needs a session extension that this node lacks"), endContactFailure)
	case min(s.Peer.maxSegment, s.Peer.MaxTransfer) < leastSegmentBytes:
		return s.endIf(fmt.Errorf("the peer takes less than %d bytes at a time", leastSegmentBytes), endContactFailure)
	}
	return nil
}
