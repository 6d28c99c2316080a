package bundle

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/fxamacker/cbor/v2"
)

const (
	version = 7

	// In CBOR, a bundle is an array of no stated length.
	arrayStart = 0x9f
	arrayEnd   = 0xff

	// Real bundles have under ten blocks.
	maxBlocks = 64
)

// The options are constants, and valid.
var (
	decoder, _ = cbor.DecOptions{MaxArrayElements: maxBlocks, MaxNestedLevels: 8, TagsMd: cbor.TagsForbidden}.DecMode()
	encoder, _ = cbor.EncOptions{NilContainers: cbor.NilContainerAsEmpty}.EncMode()
)

// encode is for this package's own types, which all have an encoding.
func encode(value any) []byte {
	data, err := encoder.Marshal(value)
	if err != nil {
		panic(err)
	}
	return data
}

// decodeFields reads the first items of an array, and returns how many more it has.
func decodeFields(items []cbor.RawMessage, fields ...any) (more int, err error) {
	if len(items) < len(fields) {
		return 0, fmt.Errorf("it has %d fields, and needs %d", len(items), len(fields))
	}
	for i, field := range fields {
		if err := decoder.Unmarshal(items[i], field); err != nil {
			return 0, err
		}
	}
	return len(items) - len(fields), nil
}

type timestamp struct {
	_        struct{} `cbor:",toarray"`
	Created  Milliseconds
	Sequence uint64
}

// Encode returns the bundle on the wire, with a CRC-32C on each block. A bundle
// from [Decode] keeps its primary block to the byte, whatever its fields now say.
func (b *Bundle) Encode() []byte {
	blank, primary := make([]byte, 4), b.primary
	if primary == nil {
		fields := []any{version, b.Flags, crc32C, b.Destination, b.Source, b.ReportTo, timestamp{Created: b.Created, Sequence: b.Sequence}, b.Lifetime}
		if b.Flags&IsFragment != 0 {
			fields = append(fields, b.Offset, b.Total)
		}
		primary = seal(encode(append(fields, blank)))
	}
	const usualOverhead = 256
	data := append(append(make([]byte, 0, len(b.Payload)+usualOverhead), arrayStart), primary...)
	for _, block := range b.Blocks {
		data = append(data, seal(encode([]any{block.Type, block.Number, block.Flags, crc32C, block.Data, blank}))...)
	}
	data = append(data, seal(encode([]any{typePayload, payloadNumber, b.payloadFlags, crc32C, b.Payload, blank}))...)
	return append(data, arrayEnd)
}

// Decode reads a bundle and checks its CRCs. The result does not point into data.
func Decode(data []byte) (*Bundle, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("a bundle of %d bytes is over the limit of %d", len(data), MaxSize)
	}
	if len(data) == 0 || data[0] != arrayStart {
		return nil, errors.New("this is not a bundle of version 7")
	}
	b := &Bundle{}
	if err := b.decode(data); err != nil {
		return nil, fmt.Errorf("malformed bundle: %w", err)
	}
	return b, nil
}

func (b *Bundle) decode(data []byte) error {
	var blocks []cbor.RawMessage
	if err := decoder.Unmarshal(data, &blocks); err != nil {
		return err
	}
	if len(blocks) < 2 {
		return errors.New("it has no payload block")
	}
	if err := b.decodePrimary(blocks[0]); err != nil {
		return fmt.Errorf("the primary block: %w", err)
	}
	for i, raw := range blocks[1:] {
		block, err := decodeBlock(raw)
		switch {
		case err != nil:
		case i+2 < len(blocks):
			err = b.add(block)
		case block.Type != typePayload || block.Number != payloadNumber:
			err = errors.New("the last block is not the payload")
		default:
			b.Payload, b.payloadFlags = block.Data, block.Flags
		}
		if err != nil {
			return fmt.Errorf("block %d: %w", i+1, err)
		}
	}
	if b.Created == 0 && b.find(typeAge) < 0 {
		return errors.New("it has neither a creation time nor an age")
	}
	return nil
}

func (b *Bundle) decodePrimary(raw []byte) error {
	var (
		items          []cbor.RawMessage
		given, crcType uint64
		stamp          timestamp
	)
	if err := decoder.Unmarshal(raw, &items); err != nil {
		return err
	}
	if _, err := decodeFields(items, &given, &b.Flags, &crcType); err != nil {
		return err
	}
	if given != version {
		return fmt.Errorf("the version is %d, not %d", given, version)
	}
	fields := []any{&b.Destination, &b.Source, &b.ReportTo, &stamp, &b.Lifetime}
	if b.Flags&IsFragment != 0 {
		fields = append(fields, &b.Offset, &b.Total)
	}
	more, err := decodeFields(items[3:], fields...)
	if err != nil {
		return err
	}
	b.Created, b.Sequence, b.primary = stamp.Created, stamp.Sequence, raw
	return checkEnd(raw, crcType, more)
}

func decodeBlock(raw []byte) (block Block, err error) {
	var (
		items   []cbor.RawMessage
		crcType uint64
	)
	if err := decoder.Unmarshal(raw, &items); err != nil {
		return block, err
	}
	more, err := decodeFields(items, &block.Type, &block.Number, &block.Flags, &crcType, &block.Data)
	if err != nil {
		return block, err
	}
	return block, checkEnd(raw, crcType, more)
}

// checkEnd checks that a block has just its CRC after its other fields.
func checkEnd(raw []byte, crcType uint64, more int) error {
	if more != int(min(crcType, 1)) {
		return fmt.Errorf("it has %d fields for a CRC of type %d", more, crcType)
	}
	return checkCRC(raw, crcType)
}

// The CRC types. Each is also half the CRC's length in bytes.
const (
	crcNone = 0
	crc16   = 1
	crc32C  = 2
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal fills in the CRC-32C of a block that ends in four zeros.
func seal(block []byte) []byte {
	binary.BigEndian.PutUint32(block[len(block)-4:], crc32.Checksum(block, castagnoli))
	return block
}

// checkCRC checks the CRC that a block ends in, which was taken with zeros in its place.
func checkCRC(block []byte, crcType uint64) error {
	var zeros [4]byte
	var want []byte
	switch body := block[:max(0, len(block)-2*int(min(crcType, crc32C)))]; crcType {
	case crcNone:
	case crc16:
		want = binary.BigEndian.AppendUint16(nil, x25(x25(0, body), zeros[:2]))
	case crc32C:
		want = binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(body, castagnoli), castagnoli, zeros[:]))
	default:
		return fmt.Errorf("unknown CRC type %d", crcType)
	}
	if !bytes.HasSuffix(block, want) {
		return errors.New("the CRC is wrong")
	}
	return nil
}

// x25 carries a CRC-16 on over more data.
func x25(crc uint16, data []byte) uint16 {
	const polynomial = 0x8408 // x¹⁶ + x¹² + x⁵ + 1, reflected
	crc = ^crc
	for _, b := range data {
		crc ^= uint16(b)
		for range 8 {
			crc = crc>>1 ^ polynomial*(crc&1)
		}
	}
	return ^crc
}
