package bundle

import "github.com/fxamacker/cbor/v2"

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
