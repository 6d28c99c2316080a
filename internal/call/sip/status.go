package sip

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"
)

// A Status is the first line of a response. As an error, it is a peer's refusal.
// A peer's Reason may hold any characters.
type Status struct {
	Code   int
	Reason string
}

func (s Status) Error() string { return fmt.Sprintf("%d %s", s.Code, s.Reason) }

// The statuses that a user of the package may want to send.
var (
	StatusRinging        = Status{180, "Ringing"}
	StatusTimeout        = Status{408, "Request Timeout"}
	StatusUnavailable    = Status{480, "Temporarily Unavailable"}
	StatusBusy           = Status{486, "Busy Here"}
	StatusNotAcceptable  = Status{488, "Not Acceptable Here"}
	StatusPending        = Status{491, "Request Pending"}
	StatusOverloaded     = Status{503, "Service Unavailable"}
	StatusGatewayTimeout = Status{504, "Server Time-out"}
)

var (
	statusOK           = Status{200, "OK"}
	statusBadRequest   = Status{400, "Bad Request"}
	statusUnauthorized = Status{401, "Unauthorized"}
	statusForbidden    = Status{403, "Forbidden"}
	statusNotAllowed   = Status{405, "Method Not Allowed"}
	statusBadType      = Status{415, "Unsupported Media Type"}
	statusBadExtension = Status{420, "Bad Extension"}
	statusTooBrief     = Status{423, "Interval Too Brief"}
	statusNoSuchCall   = Status{481, "Call/Transaction Does Not Exist"}
	statusTooManyHops  = Status{483, "Too Many Hops"}
	statusOutOfOrder   = Status{500, "Request Out Of Order"}
	statusDecline      = Status{603, "Decline"}
)

// statusOf returns a response's status, with what a warning or a redirection adds to it.
func statusOf(response *sip.Response) Status {
	s := Status{response.StatusCode, response.Reason}
	if warning := response.GetHeader("Warning"); warning != nil && !response.IsSuccess() {
		if _, text, quoted := strings.Cut(warning.Value(), `"`); quoted {
			s.Reason += " (" + strings.TrimSuffix(text, `"`) + ")"
		}
	}
	if contact := response.Contact(); contact != nil && response.IsRedirection() {
		s.Reason += " to " + contact.Address.String()
	}
	return s
}

func newResponse(request *sip.Request, status Status, headers ...sip.Header) *sip.Response {
	response := sip.NewResponseFromRequest(request, status.Code, status.Reason, nil)
	for _, header := range headers {
		response.AppendHeader(header)
	}
	return response
}

// respond answers a request, and again if it is repeated. A response that is not sent is like one that is lost.
func respond(request *sip.Request, tx *sip.ServerTx, status Status, headers ...sip.Header) {
	_ = tx.Respond(newResponse(request, status, headers...))
}

// refuse answers once and forgets, so that a stranger's request costs no memory
// and draws no repeats at a forged address (RFC 3261, 26.3.2.4).
func refuse(request *sip.Request, tx *sip.ServerTx, status Status, headers ...sip.Header) {
	respond(request, tx, status, headers...)
	tx.Terminate()
}

// warning tells the peer why its description was refused.
func warning(err error) sip.Header {
	return sip.NewHeader("Warning", `399 voxkeel "`+plainText(err.Error())+`"`)
}

// plainText leaves out what would end a line or a quoted string.
func plainText(text string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) || r == '"' || r == '\\' {
			return -1
		}
		return r
	}, text)
}
