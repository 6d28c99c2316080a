package signalling

import (
	"bytes"
	"strconv"
	"strings"
)

const (
	sipVersion = "SIP/2.0"

	// maxMessage is all that fits in UDP; over TCP, an offer is no longer.
	maxMessage = 64 << 10

	maxCallID = 128
)

// A message is what we need of a SIP request or response.
type message struct {
	callID []byte
	length int // of the body, or -1 if it is not stated
	body   []byte
}

// mayBeSIP reports whether b could be the start of a message, or of the
// empty lines that keep a connection alive.
func mayBeSIP(b []byte) bool {
	if b = bytes.TrimLeft(b, "\r\n"); len(b) == 0 {
		return true
	}
	if b[0] < 'A' || b[0] > 'Z' {
		return false
	}
	for _, start := range [...]string{
		sipVersion + " ", "INVITE ", "ACK ", "BYE ", "CANCEL ", "OPTIONS ", "REGISTER ", "PRACK ",
		"UPDATE ", "INFO ", "REFER ", "NOTIFY ", "SUBSCRIBE ", "MESSAGE ", "PUBLISH ",
	} {
		if n := min(len(b), len(start)); string(b[:n]) == start[:n] {
			return true
		}
	}
	return false
}

// parseSIP reads the headers, and returns all that follows as the body.
// It reports false if their end has not come.
func parseSIP(b []byte) (message, bool) {
	m := message{length: -1, body: bytes.TrimLeft(b, "\r\n")}
	for {
		line, rest, whole := bytes.Cut(m.body, []byte("\n"))
		if m.body = rest; !whole || len(bytes.TrimSuffix(line, []byte("\r"))) == 0 {
			return m, whole
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		switch value = bytes.TrimSpace(value); {
		case isHeader(name, "Call-ID", "i"):
			m.callID = value
		case isHeader(name, "Content-Length", "l"):
			if n, err := strconv.ParseUint(string(value), 10, 31); err == nil {
				m.length = int(n)
			}
		}
	}
}

func isHeader(name []byte, full, compact string) bool {
	name = bytes.TrimRight(name, " \t")
	return bytes.EqualFold(name, []byte(full)) || bytes.EqualFold(name, []byte(compact))
}

// printable returns a Call-ID that is safe to show. A lawful one is unchanged.
func printable(callID []byte) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, string(callID[:min(len(callID), maxCallID)]))
}
