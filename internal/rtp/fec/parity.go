package fec

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/klauspost/reedsolomon"
)

const (
	parityVersion = 1

	// A parity block begins with the version and k, n−k and its own index, and
	// the first packet's sequence number.
	parityHeaderSize = 4

	// A shard begins with the payload's length, the marker and payload type, and the timestamp.
	shardHeaderSize = 7

	// ParityOverhead is how much longer a parity block is than the longest payload that it protects.
	ParityOverhead = parityHeaderSize + shardHeaderSize

	// MaxProtected is the longest payload whose parity fits a RED block.
	MaxProtected = MaxBlockBytes - ParityOverhead

	markerFlag = 0x80
)

// A Packet is what parity protects of an RTP packet: all that differs within a
// stream. Its payload is the primary, without any redundancy around it.
type Packet struct {
	Sequence    uint16
	Timestamp   uint32
	PayloadType uint8
	Marker      bool
	Payload     []byte
}

func (p Packet) appendShard(dst []byte) []byte {
	kind := p.PayloadType
	if p.Marker {
		kind |= markerFlag
	}
	dst = append(binary.BigEndian.AppendUint16(dst, uint16(len(p.Payload))), kind)
	return append(binary.BigEndian.AppendUint32(dst, p.Timestamp), p.Payload...)
}

// padded returns shard with zeros up to size.
func padded(shard []byte, size int) []byte {
	n := len(shard)
	shard = slices.Grow(shard, size-n)[:size]
	clear(shard[n:])
	return shard
}

// A shape is a code's numbers of data and parity shards, each from 1 to 15.
type shape struct{ data, parity int }

// codes keeps the matrix of each shape, which is slow to build.
type codes map[shape]reedsolomon.Encoder

func (c *codes) get(s shape) (reedsolomon.Encoder, error) {
	if code, ok := (*c)[s]; ok {
		return code, nil
	}
	code, err := reedsolomon.New(s.data, s.parity,
		reedsolomon.WithCauchyMatrix(), reedsolomon.WithMaxGoroutines(1), reedsolomon.WithInversionCache(false))
	if err != nil {
		return nil, fmt.Errorf("Reed-Solomon (%d, %d): %w", s.data+s.parity, s.data, err)
	}
	if *c == nil {
		*c = codes{}
	}
	(*c)[s] = code
	return code, nil
}

// maxShards is what four bits each of data and parity can count.
const maxShards = 30

// A Protector makes the parity of one stream. The zero value is ready to use.
type Protector struct {
	codes  codes
	shape  shape
	first  uint16
	count  int
	shards [maxShards][]byte
	blocks [][]byte
}

// Add takes in a packet of at most MaxProtected bytes. If it begins a block,
// the block will have k packets and n−k of parity; a block that has begun keeps
// its code. Once a block is whole, Add returns its parity, which is valid until
// the next call. A gap in the sequence abandons the block.
func (p *Protector) Add(packet Packet, n, k int) ([][]byte, error) {
	if p.count == 0 || packet.Sequence != p.first+uint16(p.count) {
		if p.count = 0; k == 0 {
			return nil, nil
		}
		p.shape, p.first = shape{k, n - k}, packet.Sequence
	}
	p.shards[p.count] = packet.appendShard(p.shards[p.count][:0])
	if p.count++; p.count < p.shape.data {
		return nil, nil
	}
	p.count = 0
	return p.encode()
}

func (p *Protector) encode() ([][]byte, error) {
	code, err := p.codes.get(p.shape)
	if err != nil {
		return nil, err
	}
	shards, size := p.shards[:p.shape.data+p.shape.parity], 0
	for _, shard := range shards[:p.shape.data] {
		size = max(size, len(shard))
	}
	for i := range shards {
		shards[i] = padded(shards[i][:min(size, len(shards[i]))], size)
	}
	if err := code.Encode(shards); err != nil {
		return nil, err
	}
	p.blocks = slices.Grow(p.blocks[:0], p.shape.parity)[:p.shape.parity]
	for i, shard := range shards[p.shape.data:] {
		header := [parityHeaderSize]byte{byte(parityVersion<<4 | p.shape.data), byte(p.shape.parity<<4 | i), byte(p.first >> 8), byte(p.first)}
		p.blocks[i] = append(append(p.blocks[i][:0], header[:]...), shard...)
	}
	return p.blocks, nil
}
