package relay

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/outage"

	"github.com/pion/rtp"
	"go.uber.org/goleak"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/relay/ports"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/internal/dtn/callstore"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// Anything that a test waits for has happened by then, however loaded the machine.
const timeout = 20 * time.Second

var anyPort = netip.MustParseAddrPort("127.0.0.1:0")

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func await[T any](t *testing.T, what string, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(timeout):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}

func targetAt(address string) sip.Target {
	uri := must(sip.ParseURI(address))
	return must(sip.Resolve(context.Background(), uri, uri))
}

// A station is a relay under test.
type station struct {
	*Relay
	records chan Record
}

func startRelay(t *testing.T, next netip.AddrPort, change func(*Config)) *station {
	s := &station{records: make(chan Record, 200)}
	config := Config{
		SIP: sip.Config{Listen: anyPort, Rate: 1000}, To: targetAt(next.String()), Offer: offer.Config{Codecs: offer.CodecNames()},
		Session: func() (c voxkeel.SessionConfig) { return c }, Ports: ports.NewRange(16384, 32767), MaxCalls: 10,
		Outage:   outage.Config{Store: must(callstore.Open(callstore.Config{Spool: filepath.Join(t.TempDir(), "spool")}))},
		OnRecord: func(r Record) { s.records <- r },
	}
	if change != nil {
		change(&config)
	}
	s.Relay = must(Start(config))
	t.Cleanup(func() {
		s.Close()
		_ = config.Outage.Store.Close()
	})
	return s
}

func (s *station) get(path string) (int, string) {
	response := httptest.NewRecorder()
	s.Handler().ServeHTTP(response, httptest.NewRequest("GET", path, nil))
	return response.Code, string(must(io.ReadAll(response.Body)))
}

// A phone is as plain as one can be. It is a party to one call at a time.
type phone struct {
	t        *testing.T
	endpoint *sip.Endpoint
	socket   *net.UDPConn
	calls    chan *sip.Incoming
	offers   chan string // that it has been made
	infos    chan string
	sequence uint16

	mu        sync.Mutex
	formats   string // as in an m= line
	direction string // that it offers
	refusal   error  // of offers
	theirs    string // the relay's latest description
}

func newPhone(t *testing.T, formats string) *phone {
	p := &phone{t: t, formats: formats, direction: "sendrecv", calls: make(chan *sip.Incoming), offers: make(chan string, 16), infos: make(chan string, 16)}
	p.socket = must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyPort)))
	p.endpoint = must(sip.Listen(sip.Config{Listen: anyPort, User: "ann", MaxCalls: 10, Rate: 1000, OnCall: func(c *sip.Incoming) {
		select {
		case p.calls <- c:
			<-t.Context().Done()
		case <-t.Context().Done():
		}
	}}))
	t.Cleanup(func() {
		p.endpoint.Close()
		_ = p.socket.Close()
	})
	return p
}

func (p *phone) set(do func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	do()
}

func (p *phone) describe(direction string) []byte {
	return fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %s\r\na=rtpmap:96 telephone-event/8000\r\na=%s\r\n",
		p.socket.LocalAddr().(*net.UDPAddr).Port, p.formats, direction)
}

func (p *phone) Offer(sip.Path) (offer []byte) {
	p.set(func() { offer = p.describe(p.direction) })
	return offer
}

func (p *phone) Accept(answer []byte, _ sip.Path) error {
	p.set(func() { p.theirs = string(answer) })
	return nil
}

func (p *phone) Answer(offer []byte, _ sip.Path) (answer []byte, err error) {
	p.offers <- string(offer)
	p.set(func() {
		if err = p.refusal; err == nil {
			p.theirs = string(offer)
			stated := regexp.MustCompile(`a=(sendrecv|sendonly|recvonly|inactive)`).FindStringSubmatch(p.theirs)[1]
			answer = p.describe(strings.NewReplacer("sendonly", "recvonly", "recvonly", "sendonly").Replace(stated))
		}
	})
	return answer, err
}

func (p *phone) Informed(kind string, body []byte) error {
	p.infos <- kind + " " + string(body)
	return nil
}

// told returns the relay's latest description.
func (p *phone) told() (text string) {
	p.set(func() { text = p.theirs })
	return text
}

// say sends a packet.
func (p *phone) say(payloadType uint8, timestamp uint32, payload []byte) {
	port := must(strconv.Atoi(regexp.MustCompile(`m=audio (\d+)`).FindStringSubmatch(p.told())[1]))
	p.sequence++
	packet := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: payloadType, SSRC: 5, SequenceNumber: p.sequence, Timestamp: timestamp}, Payload: payload}
	_, _ = p.socket.WriteToUDPAddrPort(must(packet.Marshal()), netip.AddrPortFrom(anyPort.Addr(), uint16(port)))
}

// hear returns the next RTP packet, or nil if none comes in time.
func (p *phone) hear(within time.Duration) *rtp.Packet {
	buffer, packet := make([]byte, 1500), new(rtp.Packet)
	for _ = p.socket.SetReadDeadline(time.Now().Add(within)); ; {
		n, err := p.socket.Read(buffer)
		if err != nil {
			return nil
		}
		if !feedback.IsRTCP(buffer[:n]) && packet.Unmarshal(buffer[:n]) == nil {
			return packet
		}
	}
}

// reaches has the phone talk until another hears a packet of a type, with the same payload if the type is.
func (p *phone) reaches(other *phone, sent, heard uint8) {
	p.t.Helper()
	payload := bytes.Repeat([]byte{0x21, 0x33, 0xa4, 0xc5, 0x99, byte(p.sequence), 0x70, 0xe1}, 20)
	for start := time.Now(); time.Since(start) < timeout; {
		p.say(sent, 160*uint32(p.sequence), payload)
		for next := time.Now().Add(20 * time.Millisecond); time.Now().Before(next); {
			if got := other.hear(time.Until(next)); got != nil && got.PayloadType == heard && (sent != heard || bytes.Equal(got.Payload, payload)) {
				return
			}
		}
	}
	p.t.Fatalf("payload type %d is never heard as %d", sent, heard)
}

// A line is two phones with a pair of relays between them.
type line struct {
	t              *testing.T
	caller, callee *phone
	near, far      *station
	progress       chan sip.Status
}

func newLine(t *testing.T, callerFormats, calleeFormats string, change func(*Config)) *line {
	t.Parallel()
	l := &line{t: t, caller: newPhone(t, callerFormats), callee: newPhone(t, calleeFormats), progress: make(chan sip.Status, 16)}
	l.far = startRelay(t, l.callee.endpoint.Addr(), nil)
	l.near = startRelay(t, l.far.Addr(), change)
	return l
}

type outcome struct {
	dialog *sip.Dialog
	err    error
}

// dial starts a call to a number.
func (l *line) dial(ctx context.Context) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		dialog, err := l.caller.endpoint.Dial(ctx, targetAt("1234@"+l.near.Addr().String()), l.caller, func(s sip.Status) {
			if s.Code != statusTrying {
				l.progress <- s
			}
		})
		done <- outcome{dialog, err}
	}()
	return done
}

// connect returns the caller's dialog and the callee's.
func (l *line) connect() (out, in *sip.Dialog) {
	l.t.Helper()
	done := l.dial(l.t.Context())
	in = must(await(l.t, "the call", l.callee.calls).Accept(l.t.Context(), l.callee))
	<-l.callee.offers
	o := await(l.t, "the answer", done)
	return must(o.dialog, o.err), in
}
