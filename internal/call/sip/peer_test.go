package sip

import (
	"cmp"
	"context"
	"crypto/md5"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

// Anything that a test waits for has happened by then, however loaded the machine.
const timeout = 20 * time.Second

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(timeout):
		t.Fatal("gave up waiting")
	}
	return value
}

// background runs a job that waits for a mock peer, and gives its error.
func background(job func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- job() }()
	return done
}

// A talker is a party whose descriptions are words. It refuses the word "bad".
type talker struct {
	word  string
	heard chan string
}

func newTalker(word string) talker { return talker{word, make(chan string, 16)} }

func (p talker) Offer(Path) []byte { return []byte(p.word) }

func (p talker) Accept(answer []byte, _ Path) error {
	if string(answer) == "bad" {
		return errors.New("that is\r\n \"bad\"")
	}
	p.heard <- string(answer)
	return nil
}

func (p talker) Answer(offer []byte, path Path) ([]byte, error) {
	return []byte(p.word), p.Accept(offer, path)
}

// A station is an endpoint that answers each call, unless its Config says what to do.
type station struct {
	*Endpoint
	talker
	calls chan *Dialog
}

func newStation(t *testing.T, word string, config Config) *station {
	s := &station{talker: newTalker(word), calls: make(chan *Dialog, 16)}
	config.Listen, config.MaxCalls = cmp.Or(config.Listen, loopback), cmp.Or(config.MaxCalls, 1)
	if config.OnCall == nil {
		config.OnCall = func(call *Incoming) {
			call.Progress(StatusRinging, nil)
			if d, err := call.Accept(t.Context(), s.talker); err == nil {
				s.calls <- d
			}
		}
	}
	s.Endpoint = must(Listen(config))
	t.Cleanup(s.Close)
	return s
}

func targetAt(format string, address netip.AddrPort) Target {
	uri := must(ParseURI(fmt.Sprintf(format, address)))
	return must(Resolve(context.Background(), uri, uri))
}

func (s *station) dial(ctx context.Context, address netip.AddrPort) (*Dialog, error) {
	return s.Dial(ctx, targetAt("sip:ann@%v", address), s.talker, func(Status) {})
}

// A message is SIP as text, so that the tests do not depend on the parser under test.
type message string

func (m message) all(name string) (values []string) {
	head, _, _ := strings.Cut(string(m), "\r\n\r\n")
	for line := range strings.SplitSeq(head, "\r\n") {
		if value, found := strings.CutPrefix(line, name+": "); found {
			values = append(values, value)
		}
	}
	return values
}

func (m message) header(name string) string { return strings.Join(m.all(name), ", ") }

// A mock is a peer on UDP that says just what its test tells it to.
type mock struct {
	net.PacketConn
	t    *testing.T
	peer netip.AddrPort
	sent int
}

func newMock(t *testing.T, peer *station) *mock {
	m := &mock{PacketConn: must(peer.config.Network.ListenPacket(t.Context(), "udp", loopback.String())), t: t, peer: peer.Addr()}
	t.Cleanup(func() { _ = m.Close() })
	return m
}

func (m *mock) addr() netip.AddrPort { return sockets.ParseAddr(m.LocalAddr().String()) }

func (m *mock) send(text message) { must(m.WriteTo([]byte(text), net.UDPAddrFromAddrPort(m.peer))) }

func compose(body string, lines ...string) message {
	if body != "" && !strings.Contains(strings.Join(lines, ""), "Content-Type") {
		lines = append(lines, "Content-Type: application/sdp")
	}
	return message(fmt.Sprintf("%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(body), body))
}

// request returns a request in the mock's one call. to is the To header of an answer, or empty before that.
func (m *mock) request(method string, sequence int, to, body string, more ...string) message {
	m.sent++
	return compose(body, append([]string{
		fmt.Sprintf("%s sip:ann@%v SIP/2.0", method, m.peer), fmt.Sprintf("Via: SIP/2.0/UDP %v;branch=z9hG4bK%d", m.addr(), m.sent),
		"From: <sip:mock@127.0.0.1>;tag=mock", "To: " + cmp.Or(to, "<sip:ann@127.0.0.1>"), "Call-ID: one",
		fmt.Sprintf("CSeq: %d %s", sequence, method), fmt.Sprintf("Contact: <sip:mock@%v>", m.addr()),
	}, more...)...)
}

// ask sends a request, and returns the response with the status that it must get.
func (m *mock) ask(request message, status string) message {
	m.t.Helper()
	m.send(request)
	return m.expect("SIP/2.0 "+status, "CSeq: "+request.header("CSeq"))
}

func (m *mock) reply(request message, status, body string, more ...string) {
	lines := []string{"SIP/2.0 " + status}
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq", "To"} {
		lines = append(lines, name+": "+request.header(name))
	}
	if !strings.Contains(request.header("To"), "tag=") {
		lines[len(lines)-1] += ";tag=mock"
	}
	m.send(compose(body, append(lines, more...)...))
}

// expect returns the next message that starts so and has each text. It passes over the others, which may be repeats.
func (m *mock) expect(start string, texts ...string) message {
	m.t.Helper()
	var others []string
	_ = m.SetReadDeadline(time.Now().Add(timeout))
	for buffer := make([]byte, 2*MaxMessageBytes); ; {
		n, _, err := m.ReadFrom(buffer)
		if err != nil {
			m.t.Fatalf("no %q with %q came, but %q", start, texts, others)
		}
		text, fits := string(buffer[:n]), strings.HasPrefix(string(buffer[:n]), start)
		for _, wanted := range texts {
			fits = fits && strings.Contains(text, wanted)
		}
		if others = append(others, text); fits {
			return message(text)
		}
	}
}

// field returns a parameter of a digest header.
func field(header, name string) string {
	return append(regexp.MustCompile(`\b`+name+`="?([^",]*)`).FindStringSubmatch(header), "", "")[1]
}

// digestOf is the request-digest of RFC 2617, 3.2.2.1, for the parameters in a header.
func digestOf(header, method, password string) string {
	hash := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	get := func(name string) string { return field(header, name) }
	secret, request := hash(get("username"), get("realm"), password), hash(method, get("uri"))
	if get("qop") == "" {
		return hash(secret, get("nonce"), request)
	}
	return hash(secret, get("nonce"), get("nc"), get("cnonce"), get("qop"), request)
}
