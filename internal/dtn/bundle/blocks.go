package bundle

import (
	"errors"
	"fmt"
	"slices"
)

// The block types (RFC 9171, section 9.1).
const (
	typePayload      = 1
	typePreviousNode = 6
	typeAge          = 7
	typeHopCount     = 10
)

// What a block asks of a node that cannot process it.
const (
	flagDeleteBundle = 0x04
	flagDiscardBlock = 0x10
)

const (
	payloadNumber = 1
	maxHopLimit   = 255
)

// A Block is an extension block.
type Block struct {
	Type, Number, Flags uint64
	Data                []byte
}

// Hops are the content of a hop count block.
type Hops struct {
	_            struct{} `cbor:",toarray"`
	Limit, Count uint64
}

// Age returns the time that the bundle has spent in nodes, if it says.
func (b *Bundle) Age() (Milliseconds, bool) { return content[Milliseconds](b, typeAge) }

// Hops returns the hop limit and count, if the bundle has them.
func (b *Bundle) Hops() (Hops, bool) { return content[Hops](b, typeHopCount) }

// PreviousNode returns the node that forwarded the bundle, if it says.
func (b *Bundle) PreviousNode() (EID, bool) { return content[EID](b, typePreviousNode) }

// SetAge adds or replaces the bundle age block.
func (b *Bundle) SetAge(age Milliseconds) { b.set(typeAge, encode(age)) }

// SetHops adds or replaces the hop count block.
func (b *Bundle) SetHops(hops Hops) { b.set(typeHopCount, encode(hops)) }

// SetPreviousNode adds or replaces the previous node block.
func (b *Bundle) SetPreviousNode(node EID) { b.set(typePreviousNode, encode(node)) }

func (b *Bundle) find(blockType uint64) int {
	return slices.IndexFunc(b.Blocks, func(block Block) bool { return block.Type == blockType })
}

func content[T Milliseconds | Hops | EID](b *Bundle, blockType uint64) (value T, ok bool) {
	i := b.find(blockType)
	ok = i >= 0 && decoder.Unmarshal(b.Blocks[i].Data, &value) == nil
	return value, ok
}

func (b *Bundle) set(blockType uint64, data []byte) {
	if i := b.find(blockType); i >= 0 {
		b.Blocks[i].Data = data
		return
	}
	number := uint64(payloadNumber + 1)
	for b.hasNumber(number) {
		number++
	}
	b.Blocks = append(b.Blocks, Block{Type: blockType, Number: number, Data: data})
}

func (b *Bundle) hasNumber(number uint64) bool {
	return slices.ContainsFunc(b.Blocks, func(block Block) bool { return block.Number == number })
}

// add takes in an extension block that has been read (RFC 9171, section 5.6, step 4).
func (b *Bundle) add(block Block) error {
	if block.Number <= payloadNumber || b.hasNumber(block.Number) {
		return fmt.Errorf("the block number %d is taken", block.Number)
	}
	repeated, valid := b.find(block.Type) >= 0, false
	b.Blocks = append(b.Blocks, block)
	switch block.Type {
	case typePayload:
		return errors.New("the payload block is not the last")
	case typeAge:
		_, valid = b.Age()
	case typePreviousNode:
		_, valid = b.PreviousNode()
	case typeHopCount:
		hops, ok := b.Hops()
		valid = ok && hops.Limit >= 1 && hops.Limit <= maxHopLimit
	default:
		if block.Flags&flagDeleteBundle != 0 {
			return fmt.Errorf("a block of the unknown type %d must be processed", block.Type)
		}
		if block.Flags&flagDiscardBlock != 0 {
			b.Blocks = b.Blocks[:len(b.Blocks)-1]
		}
		return nil
	}
	if repeated || !valid {
		return fmt.Errorf("the block of type %d is repeated or malformed", block.Type)
	}
	return nil
}
