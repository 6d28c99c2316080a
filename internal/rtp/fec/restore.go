package fec

import (
	"encoding/binary"
	"errors"
	"fmt"
)

const (
	// Packets and parity are kept for over a second of 20 ms packets. What is
	// restored after that has missed its time.
	keptPackets = 64
	keptParity  = 64
)

// A Restorer rebuilds one stream's lost packets from parity. The zero value is ready to use.
type Restorer struct {
	codes    codes
	ssrc     uint32
	newest   uint16
	open     bool // some parity may be; most streams have none, and its ring is then never fetched
	packets  [keptPackets]kept
	parity   [keptParity]parity
	next     int // in parity, which is a ring
	shards   [maxShards][]byte
	restored []Packet
}

type kept struct {
	sequence uint16
	shard    []byte // empty if there is none
}

// A block names a run of packets and its code.
type block struct {
	shape
	first uint16
	size  int // of a shard
}

type parity struct {
	block
	index int
	open  bool // its block may still lack packets
	shard []byte
}

// Add takes in a packet that has arrived.
func (r *Restorer) Add(ssrc uint32, p Packet) {
	if step := int16(p.Sequence - r.newest); ssrc != r.ssrc || step >= keptPackets || step <= -keptPackets {
		for i := range r.packets {
			r.packets[i].shard = r.packets[i].shard[:0]
		}
		for i := range r.parity {
			r.parity[i].open = false
		}
		r.ssrc, r.newest = ssrc, p.Sequence
	} else if step > 0 {
		r.newest = p.Sequence
	}
	if len(p.Payload) <= MaxProtected {
		r.keep(p)
	}
}

func (r *Restorer) keep(p Packet) []byte {
	k := &r.packets[p.Sequence%keptPackets]
	k.sequence, k.shard = p.Sequence, p.appendShard(k.shard[:0])
	return k.shard[shardHeaderSize:]
}

// AddParity takes in a parity block of the packet last added.
func (r *Restorer) AddParity(payload []byte) error {
	if len(payload) < ParityOverhead || len(payload) > MaxBlockBytes {
		return fmt.Errorf("parity: %d bytes are outside %d to %d", len(payload), ParityOverhead, MaxBlockBytes)
	}
	if version := payload[0] >> 4; version != parityVersion {
		return fmt.Errorf("parity: the version is %d, not %d", version, parityVersion)
	}
	s, index := shape{int(payload[0] & 15), int(payload[1] >> 4)}, int(payload[1]&15)
	if s.data == 0 || index >= s.parity {
		return errors.New("parity: its place is outside its code")
	}
	p, shard := &r.parity[r.next], payload[parityHeaderSize:]
	*p = parity{block{s, binary.BigEndian.Uint16(payload[2:]), len(shard)}, index, true, append(p.shard[:0], shard...)}
	r.next, r.open = (r.next+1)%keptParity, true
	return nil
}

// Restore returns the packets that can now be rebuilt. They are valid until the next call of any method.
func (r *Restorer) Restore() []Packet {
	if !r.open {
		return nil
	}
	r.restored, r.open = r.restored[:0], false
	for i := range r.parity {
		p := &r.parity[i]
		if !p.open {
			continue
		}
		if age := r.newest - p.first; int(age) < p.data-1 || age >= keptPackets {
			p.open = false
			continue
		}
		r.restore(p.block)
		r.open = r.open || p.open
	}
	return r.restored
}

func (r *Restorer) held(sequence uint16) []byte {
	if k := &r.packets[sequence%keptPackets]; k.sequence == sequence {
		return k.shard
	}
	return nil
}

// gather lays out what there is of a block, and counts the packets and the parity among it.
func (r *Restorer) gather(b block) (shards [][]byte, packets, parity int) {
	shards = r.shards[:b.data+b.parity]
	for i := range shards {
		shards[i] = shards[i][:0]
	}
	for i := range b.data {
		if shard := r.held(b.first + uint16(i)); len(shard) > 0 {
			shards[i] = padded(append(shards[i], shard[:min(len(shard), b.size)]...), b.size)
			packets++
		}
	}
	for i := range r.parity {
		if p := &r.parity[i]; p.open && p.block == b && len(shards[b.data+p.index]) == 0 {
			shards[b.data+p.index] = append(shards[b.data+p.index], p.shard...)
			parity++
		}
	}
	return shards, packets, parity
}

func (r *Restorer) restore(b block) {
	shards, packets, parity := r.gather(b)
	if packets+parity < b.data {
		return
	}
	for i := range r.parity {
		r.parity[i].open = r.parity[i].open && r.parity[i].block != b
	}
	if packets == b.data {
		return
	}
	if code, err := r.codes.get(b.shape); err != nil || code.ReconstructData(shards) != nil {
		return
	}
	for i, shard := range shards[:b.data] {
		sequence, end := b.first+uint16(i), shardHeaderSize+int(binary.BigEndian.Uint16(shard))
		if len(r.held(sequence)) > 0 || end > len(shard) {
			continue
		}
		p := Packet{sequence, binary.BigEndian.Uint32(shard[3:]), shard[2] &^ markerFlag, shard[2]&markerFlag != 0, shard[shardHeaderSize:end]}
		p.Payload = r.keep(p)
		r.restored = append(r.restored, p)
	}
}
