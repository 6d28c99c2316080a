package bundle

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/fxamacker/cbor/v2"
)

const (
	schemeDTN = 1
	schemeIPN = 2

	// Many times any name in use. It bounds what a bundle's record takes.
	maxEIDBytes = 255

	none = "dtn:none"
)

// An EID is an endpoint ID: dtn://node/service or ipn:node.service. EIDs can be
// compared with ==, and are safe to print. The zero value is dtn:none.
type EID struct{ uri string }

// ParseEID reads an endpoint ID. It takes dtn://node for dtn://node/.
func ParseEID(uri string) (EID, error) {
	if name, ok := strings.CutPrefix(uri, "dtn://"); ok && !strings.Contains(name, "/") {
		uri += "/"
	}
	if len(uri) > maxEIDBytes {
		return EID{}, fmt.Errorf("an endpoint ID of %d bytes is over the limit of %d", len(uri), maxEIDBytes)
	}
	if uri == none {
		return EID{}, nil
	}
	if node, service, ok := ipnNumbers(uri); ok {
		return ipn(node, service), nil
	}
	name, isDTN := strings.CutPrefix(uri, "dtn://")
	if !isDTN || name[0] == '/' || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return EID{}, fmt.Errorf("%q is not an endpoint ID: want dtn://NODE/SERVICE in visible ASCII, or ipn:NUMBER.NUMBER", uri)
	}
	return EID{uri}, nil
}

func ipn(node, service uint64) EID { return EID{fmt.Sprintf("ipn:%d.%d", node, service)} }

func ipnNumbers(uri string) (node, service uint64, ok bool) {
	numbers, isIPN := strings.CutPrefix(uri, "ipn:")
	if !isIPN {
		return 0, 0, false
	}
	first, second, _ := strings.Cut(numbers, ".")
	node, nodeErr := strconv.ParseUint(first, 10, 64)
	service, serviceErr := strconv.ParseUint(second, 10, 64)
	return node, service, nodeErr == nil && serviceErr == nil
}

// IsZero reports whether e is dtn:none.
func (e EID) IsZero() bool { return e.uri == "" }

func (e EID) String() string {
	if e.IsZero() {
		return none
	}
	return e.uri
}

// MarshalText returns the URI.
func (e EID) MarshalText() ([]byte, error) { return []byte(e.String()), nil }

// UnmarshalText is [ParseEID].
func (e *EID) UnmarshalText(uri []byte) (err error) {
	*e, err = ParseEID(string(uri))
	return err
}

// Node returns the ID of the node that the endpoint is on: dtn://node/ or ipn:node.0.
func (e EID) Node() EID {
	if node, _, ok := ipnNumbers(e.uri); ok {
		return ipn(node, 0)
	}
	if e.IsZero() {
		return e
	}
	const name = len("dtn://")
	return EID{e.uri[:name+strings.IndexByte(e.uri[name:], '/')+1]}
}

// Endpoint returns an endpoint on e's node. On an ipn node the service is a number.
func (e EID) Endpoint(service string) (EID, error) {
	if e.IsZero() {
		return e, errors.New("dtn:none has no endpoints")
	}
	return ParseEID(strings.TrimSuffix(e.Node().uri, "0") + service)
}

// wireEID is an EID in CBOR (RFC 9171, section 4.2.5.1).
type wireEID struct {
	_      struct{} `cbor:",toarray"`
	Scheme uint64
	Part   cbor.RawMessage
}

// MarshalCBOR returns the EID as it is in a bundle.
func (e EID) MarshalCBOR() ([]byte, error) {
	w := wireEID{Scheme: schemeDTN, Part: encode(0)}
	if node, service, ok := ipnNumbers(e.uri); ok {
		w.Scheme, w.Part = schemeIPN, encode([]uint64{node, service})
	} else if !e.IsZero() {
		w.Part = encode(strings.TrimPrefix(e.uri, "dtn:"))
	}
	return encode(w), nil
}

// UnmarshalCBOR reads an EID as it is in a bundle.
func (e *EID) UnmarshalCBOR(data []byte) (err error) {
	var (
		w       wireEID
		numbers []uint64
		part    string
	)
	switch err = decoder.Unmarshal(data, &w); {
	case err != nil:
	case w.Scheme == schemeDTN && string(w.Part) == "\x00":
		*e = EID{}
	case w.Scheme == schemeDTN && decoder.Unmarshal(w.Part, &part) == nil:
		*e, err = ParseEID("dtn:" + part)
	case w.Scheme == schemeIPN && decoder.Unmarshal(w.Part, &numbers) == nil && len(numbers) == 2:
		*e = ipn(numbers[0], numbers[1])
	default:
		err = fmt.Errorf("an endpoint ID of scheme %d is neither a dtn name nor two ipn numbers", w.Scheme)
	}
	return err
}
