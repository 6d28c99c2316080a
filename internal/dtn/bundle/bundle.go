// Package bundle reads and writes the bundles of Bundle Protocol 7 (RFC 9171).
//
// Its subpackages carry them: route decides where they go, spool keeps them on
// disk, tcpcl sends them over TCP, and node runs all three.
package bundle

import (
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/fxamacker/cbor/v2"
)

const (
	// MaxSize bounds a bundle on the wire. It holds 40 s of uncompressed audio at 48 kHz.
	MaxSize = 4 << 20

	// MaxPayload leaves room for the other blocks.
	MaxPayload = MaxSize - 4096
)

// Flags are the bundle processing control flags.
type Flags uint64

// The flags that this implementation acts on. Others are carried as they are.
const (
	IsFragment     Flags = 0x000001
	IsAdminRecord  Flags = 0x000002
	NoFragmenting  Flags = 0x000004
	ReportDelivery Flags = 0x020000
)

// Milliseconds are a length of time, or a DTN time, as a bundle gives it.
type Milliseconds uint64

var epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// DTNTime returns the time since 2000, or zero, which means unknown, for one before.
func DTNTime(t time.Time) Milliseconds { return ToMilliseconds(t.Sub(epoch)) }

// ToMilliseconds rounds d down, and takes a negative one as zero.
func ToMilliseconds(d time.Duration) Milliseconds { return Milliseconds(max(0, d.Milliseconds())) }

// Duration is at most a century, so that the sum of two does not overflow.
func (m Milliseconds) Duration() time.Duration {
	const century = 100 * 365 * 24 * 3600 * 1000
	return time.Duration(min(m, century)) * time.Millisecond
}

// An ID tells a bundle from all others.
type ID struct {
	Source   EID
	Created  Milliseconds // a DTN time
	Sequence uint64
}

func (id ID) String() string { return fmt.Sprintf("%v %d.%d", id.Source, id.Created, id.Sequence) }

// A Key is a digest of an ID, long enough that two never meet, by chance or design.
type Key [12]byte

// Key returns that of the whole bundle.
func (id ID) Key() Key { return keyOf(id.String()) }

func keyOf(text string) Key {
	sum := sha256.Sum256([]byte(text))
	return Key(sum[:len(Key{})])
}

// A Bundle is a payload with its addresses and its extension blocks.
type Bundle struct {
	ID
	Flags                 Flags
	Destination, ReportTo EID
	Lifetime              Milliseconds

	// Offset and Total place a fragment's payload in the whole.
	Offset, Total uint64

	Blocks  []Block
	Payload []byte

	// No node may change these, so they are written as they were read.
	primary      []byte
	payloadFlags uint64
}

// Key tells fragments apart too, and anonymous bundles, whose IDs need not differ.
func (b *Bundle) Key() Key {
	if b.Source.IsZero() {
		return keyOf(fmt.Sprintf("%v %v %d %s", b.ID, b.Destination, b.Offset, b.Payload))
	}
	if b.Flags&IsFragment != 0 {
		return keyOf(fmt.Sprintf("%v %d+%d", b.ID, b.Offset, len(b.Payload)))
	}
	return b.ID.Key()
}

// Remaining returns what is left of the lifetime of a bundle that arrives now.
// It prefers the bundle's age to its creation time, because clocks differ.
func (b *Bundle) Remaining(now time.Time) time.Duration {
	age, known := b.Age()
	if !known {
		age = max(DTNTime(now), b.Created) - b.Created
	}
	return b.Lifetime.Duration() - age.Duration()
}

const (
	recordStatusReport = 1
	noReason           = 0

	// A report says, in this order, whether a bundle was received, forwarded, delivered and deleted.
	statusDelivered = 2
)

// DeliveryReport returns the payload of a status report (RFC 9171, section
// 6.1.1) which says that a bundle has been delivered.
func DeliveryReport(subject ID) []byte {
	status := [][]bool{{false}, {false}, {true}, {false}}
	stamp := timestamp{Created: subject.Created, Sequence: subject.Sequence}
	return encode([]any{recordStatusReport, []any{status, noReason, subject.Source, stamp}})
}

// Delivered returns the bundle that b reports as delivered, if it is such a report.
func (b *Bundle) Delivered() (subject ID, ok bool) {
	var (
		record struct {
			_      struct{} `cbor:",toarray"`
			Type   uint64
			Fields []cbor.RawMessage
		}
		status [][]cbor.RawMessage
		reason uint64
		stamp  timestamp
	)
	if b.Flags&IsAdminRecord == 0 || decoder.Unmarshal(b.Payload, &record) != nil || record.Type != recordStatusReport {
		return ID{}, false
	}
	// More fields would make it a report about one fragment.
	if more, err := decodeFields(record.Fields, &status, &reason, &subject.Source, &stamp); err != nil || more > 0 || len(status) <= statusDelivered {
		return ID{}, false
	}
	subject.Created, subject.Sequence = stamp.Created, stamp.Sequence
	_, err := decodeFields(status[statusDelivered], &ok)
	return subject, ok && err == nil
}
