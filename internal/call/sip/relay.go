package sip

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// The headers that say who is calling, and those that say why not or where instead.
var (
	callerHeaders  = []string{"P-Asserted-Identity", "Privacy", "Diversion"}
	refusalHeaders = []string{"Retry-After", "Reason", "Warning"}
)

// A Relayed party speaks for the caller of another call. [Endpoint.Dial] then calls in that caller's name.
type Relayed interface {
	Party
	Caller() *Incoming
}

// An Informed party takes INFO requests (RFC 6086), in which some phones send digits. Others refuse them.
type Informed interface {
	Party

	// Informed is given a body and its type. An error is a refusal, with its [Status] if it has one.
	Informed(kind string, body []byte) error
}

// CallID returns the name of the call in the caller's messages. It may hold any characters.
func (c *Incoming) CallID() string { return c.template.callID }

// CallID returns the name of the call in its messages. It may hold any characters.
func (d *Dialog) CallID() string { return d.id.call }

// Called returns the user that the caller asks for, if it is fit to stand in an address.
func (c *Incoming) Called() string { return userText(c.request.Recipient.User) }

// userText leaves out what would end the user part of an address (RFC 3261, 25.1). Phones send # unescaped.
func userText(user string) string {
	return strings.Map(func(r rune) rune {
		if r <= ' ' || r > '~' || strings.ContainsRune("\"<>@:\\[]?^`{|}", r) {
			return -1
		}
		return r
	}, user)
}

// For returns the target with a user, unless it has one. Nothing else of it can be changed.
func (t Target) For(user string) Target {
	if t.URI.uri.User == "" {
		t.URI.uri.User = userText(user)
	}
	return t
}

// hopsLeft returns how many more elements may pass a request on.
func hopsLeft(request *sip.Request) int {
	if h := request.MaxForwards(); h != nil {
		return int(min(h.Val(), maxForwards))
	}
	return maxForwards
}

// speakFor makes a new call come from another's caller.
func (tmpl *template) speakFor(c *Incoming) {
	from := c.request.From()
	if tmpl.from.DisplayName = plainText(from.DisplayName); userText(from.Address.User) != "" {
		tmpl.from.Address.User = userText(from.Address.User)
	}
}

// passOn completes an INVITE that stands for c's. It has one hop less, so that relays in a ring soon stop.
func (c *Incoming) passOn(invite *sip.Request) {
	invite.ReplaceHeader(new(sip.MaxForwardsHeader(max(0, hopsLeft(c.request)-1))))
	for _, header := range headersOf(c.request, callerHeaders) {
		invite.AppendHeader(header)
	}
}

// CheckHops fails, with a [Status], for a call that may not be passed on.
func (c *Incoming) CheckHops() error {
	if hopsLeft(c.request) == 0 {
		return statusTooManyHops
	}
	return nil
}

// headersOf returns copies of a message's headers of some names, without those that would break a line.
func headersOf(message sip.Message, names []string) (headers []sip.Header) {
	for _, name := range names {
		for _, header := range message.GetHeaders(name) {
			if value := header.Value(); !strings.ContainsAny(value, "\r\n\x00") {
				headers = append(headers, sip.NewHeader(name, value))
			}
		}
	}
	return headers
}

// A refusal is a peer's final response, as an error.
type refusal struct{ response *sip.Response }

func (r refusal) Error() string { return r.Unwrap().Error() }
func (r refusal) Unwrap() error { return statusOf(r.response) }

// Passed returns a peer's status as it can be said to another. A challenge was meant for us, so it becomes a refusal.
func (s Status) Passed() Status {
	if s.Code == sip.StatusUnauthorized || s.Code == sip.StatusProxyAuthRequired {
		return statusForbidden
	}
	return Status{s.Code, plainText(s.Reason)}
}

// replyFor returns the response that stands for an error: the [Status] in it, or else otherwise.
func replyFor(err error, otherwise Status) (Status, []sip.Header) {
	if r, ok := errors.AsType[refusal](err); ok {
		names := refusalHeaders
		if r.response.IsRedirection() {
			names = append(slices.Clone(names), "Contact")
		}
		return Status{r.response.StatusCode, r.response.Reason}.Passed(), headersOf(r.response, names)
	}
	if status, ok := errors.AsType[Status](err); ok {
		return status.Passed(), nil
	}
	return otherwise, []sip.Header{warning(err)}
}

// Fail turns the call down as another was, or else with a status of our own and the error's text. It returns what it said.
func (c *Incoming) Fail(err error, otherwise Status) Status {
	status, headers := replyFor(err, otherwise)
	c.reject(status, headers)
	return status
}

// Inform sends an INFO request.
func (d *Dialog) Inform(ctx context.Context, kind string, body []byte) error {
	_, err := d.template.endpoint.askOnce(ctx, func() *sip.Request {
		request := d.next(sip.INFO, nil)
		if kind != "" {
			request.AppendHeader(new(sip.ContentTypeHeader(plainText(kind))))
		}
		request.SetBody(body)
		return request
	})
	return err
}

func (d *Dialog) informed(request *sip.Request, tx *sip.ServerTx) {
	party, takes := d.party.(Informed)
	if !takes {
		respond(request, tx, statusNotAllowed, sip.NewHeader("Allow", methods))
		return
	}
	status, kind := statusOK, ""
	if h := request.ContentType(); h != nil {
		kind = h.Value()
	}
	var headers []sip.Header
	if err := party.Informed(kind, request.Body()); err != nil {
		status, headers = replyFor(err, StatusGatewayTimeout)
	}
	respond(request, tx, status, headers...)
}

// Drain makes the endpoint answer 503 to OPTIONS from outside a call, which takes it out of a balancer's rota.
func (e *Endpoint) Drain() { e.draining.Store(true) }
