package sip

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

const (
	sdpType     = "application/sdp"
	maxForwards = 70

	// A proxy may challenge, then the callee, and one of them again for a nonce gone stale.
	maxChallenges = 3
)

// ErrNoReply is for a request that got no response in time.
var ErrNoReply = errors.New("no reply")

// A template is what the requests of a dialog or a registration have in common.
type template struct {
	endpoint  *Endpoint
	transport string
	callID    string
	from      sip.FromHeader
	to        sip.ToHeader
	target    sip.Uri
	routes    []string
	local     netip.AddrPort
	hop       string
	sequence  uint32
}

// request returns a request with the present sequence number.
func (tmpl *template) request(method sip.RequestMethod, description []byte) *sip.Request {
	r := sip.NewRequest(method, tmpl.target)
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: tmpl.transport, Host: hostText(tmpl.local), Port: int(tmpl.local.Port())}
	via.Params.Add("branch", sip.GenerateBranchN(16))
	via.Params.Add("rport", "")
	r.AppendHeader(via)
	for _, route := range tmpl.routes {
		r.AppendHeader(sip.NewHeader("Route", route))
	}
	for _, header := range []sip.Header{
		new(sip.MaxForwardsHeader(maxForwards)), sip.HeaderClone(&tmpl.from), sip.HeaderClone(&tmpl.to),
		new(sip.CallIDHeader(tmpl.callID)), &sip.CSeqHeader{SeqNo: tmpl.sequence, MethodName: method},
	} {
		r.AppendHeader(header)
	}
	if method == sip.INVITE || method == sip.REGISTER {
		r.AppendHeader(tmpl.contact())
		r.AppendHeader(sip.NewHeader("Allow", methods))
	}
	setDescription(r, description)
	r.SetTransport(tmpl.transport)
	r.SetDestination(tmpl.hop)
	if tmpl.transport == overUDP && tmpl.endpoint.udp != nil {
		socket, _ := tmpl.endpoint.udp.LocalAddr().(*net.UDPAddr)
		r.Laddr = sip.Addr{IP: socket.IP, Port: socket.Port, Zone: socket.Zone}
	}
	return r
}

func (tmpl *template) contact() *sip.ContactHeader {
	uri := sip.Uri{Scheme: "sip", User: cmp.Or(tmpl.endpoint.config.User, defaultUser), Host: hostText(tmpl.local), Port: int(tmpl.local.Port())}
	if tmpl.to.Address.IsEncrypted() || tmpl.from.Address.IsEncrypted() {
		uri.Scheme = "sips"
	}
	if tmpl.transport != overUDP {
		uri.UriParams.Add("transport", strings.ToLower(tmpl.transport))
	}
	return &sip.ContactHeader{Address: uri}
}

func hostText(address netip.AddrPort) string { return address.Addr().WithZone("").String() }

func setDescription(message sip.Message, description []byte) {
	if description != nil {
		message.AppendHeader(new(sip.ContentTypeHeader(sdpType)))
	}
	message.SetBody(description)
}

// descriptionOf returns a message's SDP, or nil if it has no body. It reports false for a body without any.
func descriptionOf(message sip.Message) ([]byte, bool) {
	types := message.GetHeaders("Content-Type")
	if len(message.Body()) == 0 || len(types) == 0 {
		return nil, len(message.Body()) == 0
	}
	kind, parameters, _ := mime.ParseMediaType(types[0].Value())
	if kind == sdpType {
		return message.Body(), true
	}
	parts := multipart.NewReader(bytes.NewReader(message.Body()), parameters["boundary"])
	for part, err := parts.NextRawPart(); err == nil; part, err = parts.NextRawPart() {
		if kind, _, _ := mime.ParseMediaType(part.Header.Get("Content-Type")); kind == sdpType {
			description, err := io.ReadAll(part)
			return description, err == nil
		}
	}
	return nil, false
}

// start sends a request, and repeats it as its transport needs.
func (e *Endpoint) start(ctx context.Context, request *sip.Request) (*sip.ClientTx, error) {
	if request.Transport() == overUDP {
		if e.udp == nil {
			return nil, errors.New("an end that listens for TLS cannot use UDP")
		}
		e.udp.ready.RLock()
		defer e.udp.ready.RUnlock()
	}
	if e.ctx.Err() != nil {
		return nil, net.ErrClosed
	}
	tx, err := e.transactions.Request(ctx, request)
	// sipgo's own words about transactions tell a user nothing.
	if certificate, refused := errors.AsType[*tls.CertificateVerificationError](err); refused {
		err = certificate
	} else if errors.As(err, new(*net.OpError)) || request.Transport() == overTLS {
		err = rootCause(err)
	}
	return tx, err
}

// final waits for a request's final response, and passes the others to progress, unless that is nil.
// If ctx ends first, the transaction is the caller's to end.
func final(ctx context.Context, tx *sip.ClientTx, progress func(*sip.Response)) (*sip.Response, error) {
	for {
		select {
		case response := <-tx.Responses():
			if response.To() == nil {
				tx.Terminate()
				return nil, errors.New("the response has no To header")
			}
			if !response.IsProvisional() {
				return response, nil
			}
			if progress != nil {
				progress(response)
			}
		case <-tx.Done():
			if errors.Is(tx.Err(), sip.ErrTransactionTimeout) {
				return nil, ErrNoReply
			}
			return nil, errors.New("the connection was closed")
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// An exchange is a request that has had its final response, or has been given up.
type exchange struct {
	request  *sip.Request
	tx       *sip.ClientTx
	response *sip.Response
}

// ask sends what next returns until it is no longer challenged. A refusal is an error, a [Status].
// If ctx ends first, the transaction is the caller's to end.
func (e *Endpoint) ask(ctx context.Context, next func() *sip.Request, progress func(*sip.Response)) (x exchange, err error) {
	proofs := map[string]sip.Header{}
	for challenges := 0; ; challenges++ {
		x = exchange{request: next()}
		for _, proof := range proofs {
			x.request.AppendHeader(proof)
		}
		if x.tx, err = e.start(ctx, x.request); err != nil {
			return x, err
		}
		if x.response, err = final(ctx, x.tx, progress); err != nil || x.response.IsSuccess() {
			return x, err
		}
		proof, stale := e.prove(x.request, x.response)
		if proof == nil || proofs[proof.Name()] != nil && !stale || challenges == maxChallenges {
			return x, refusal{x.response}
		}
		proofs[proof.Name()] = proof
	}
}

// askOnce is ask for a request that needs nothing more when it is given up.
func (e *Endpoint) askOnce(ctx context.Context, next func() *sip.Request) (exchange, error) {
	x, err := e.ask(ctx, next, nil)
	if x.tx != nil && x.response == nil {
		x.tx.Terminate()
	}
	return x, err
}

// prove returns the header that answers a response's challenge, or nil. The topmost that we know is taken (RFC 8760).
func (e *Endpoint) prove(request *sip.Request, response *sip.Response) (proof sip.Header, stale bool) {
	names, challenged := map[int][2]string{
		sip.StatusUnauthorized:      {"WWW-Authenticate", "Authorization"},
		sip.StatusProxyAuthRequired: {"Proxy-Authenticate", "Proxy-Authorization"},
	}[response.StatusCode]
	if !challenged || e.config.Password == "" {
		return nil, false
	}
	for _, header := range response.GetHeaders(names[0]) {
		challenge, err := digest.ParseChallenge(header.Value())
		if err != nil {
			continue
		}
		challenge.Algorithm = strings.ToUpper(challenge.Algorithm)
		credentials, err := digest.Digest(challenge, digest.Options{
			Method: request.Method.String(), URI: request.Recipient.String(),
			Username: cmp.Or(e.config.User, defaultUser), Password: e.config.Password,
			GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(request.Body())), nil },
		})
		if err == nil {
			return sip.NewHeader(names[1], credentials.String()), challenge.Stale
		}
	}
	return nil, false
}
