// Package fec reads and writes the redundancy that packets carry: copies of
// audio (RFC 2198), and Reed-Solomon parity in the same container.
package fec

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// maxBlocks is several times the most that any sender uses, and bounds the work for one packet.
const maxBlocks = 32

const (
	followsFlag     = 0x80 // another header follows this one
	blockHeaderSize = 4
	lengthBits      = 10
	offsetBits      = 14
)

// A Block is one payload inside a packet of redundant audio (RFC 2198).
type Block struct {
	PayloadType uint8
	Offset      uint16 // ticks before the packet's timestamp
	Payload     []byte
}

// ParseRED appends the blocks of payload to blocks. The primary is the last.
// Their payloads point into the one given.
func ParseRED(blocks []Block, payload []byte) ([]Block, error) {
	copies := 0
	for ; copies*blockHeaderSize < len(payload) && payload[copies*blockHeaderSize]&followsFlag != 0; copies++ {
		if copies == maxBlocks {
			return blocks, fmt.Errorf("RED: more than %d redundant blocks", maxBlocks)
		}
	}
	headerBytes := copies*blockHeaderSize + 1
	if headerBytes > len(payload) {
		return blocks, errors.New("RED: the payload ends inside its headers")
	}
	data := payload[headerBytes:]
	for i := range copies {
		header := binary.BigEndian.Uint32(payload[i*blockHeaderSize:])
		length := int(header & (1<<lengthBits - 1))
		if length > len(data) {
			return blocks, fmt.Errorf("RED: block %d claims %d bytes, and %d are left", i+1, length, len(data))
		}
		blocks = append(blocks, Block{
			PayloadType: uint8(header>>24) &^ followsFlag,
			Offset:      uint16(header >> lengthBits & (1<<offsetBits - 1)),
			Payload:     data[:length],
		})
		data = data[length:]
	}
	return append(blocks, Block{PayloadType: payload[headerBytes-1], Payload: data}), nil
}

// What RED's header can say of a redundant block, and what it costs.
const (
	MaxBlockBytes = 1<<lengthBits - 1
	MaxOffset     = 1<<offsetBits - 1
	BlockOverhead = blockHeaderSize
	REDOverhead   = 1 // the primary's header
)

// AppendRED appends a payload that holds the redundant blocks and then the
// primary. The blocks must be within MaxBlockBytes and MaxOffset.
func AppendRED(dst []byte, redundant []Block, primary Block) []byte {
	for _, b := range redundant {
		dst = binary.BigEndian.AppendUint32(dst, uint32(b.PayloadType|followsFlag)<<24|uint32(b.Offset)<<lengthBits|uint32(len(b.Payload)))
	}
	dst = append(dst, primary.PayloadType)
	for _, b := range redundant {
		dst = append(dst, b.Payload...)
	}
	return append(dst, primary.Payload...)
}
