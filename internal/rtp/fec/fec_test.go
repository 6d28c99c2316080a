package fec

import (
	"bytes"
	"math/bits"
	"math/rand/v2"
	"reflect"
	"testing"
)

func TestREDIsLaidOutAsInRFC2198(t *testing.T) {
	// Section 7: 14 bytes of LPC (type 7), 160 ticks old, before 84 of DVI4 (type 5).
	blocks := []Block{{7, 160, bytes.Repeat([]byte{1}, 14)}, {5, 0, bytes.Repeat([]byte{2}, 84)}}
	payload := AppendRED(nil, blocks[:1], blocks[1])
	if want := []byte{0x87, 0x02, 0x80, 0x0e, 0x05, 1}; !bytes.HasPrefix(payload, want) || len(payload) != 5+14+84 {
		t.Errorf("got % x, want it to begin % x", payload, want)
	}
	if parsed, err := ParseRED(nil, payload); err != nil || !reflect.DeepEqual(parsed, blocks) {
		t.Errorf("it reads back as %v, %v", parsed, err)
	}
}

func FuzzRED(f *testing.F) {
	f.Add([]byte{0x87, 0x02, 0x80, 0x01, 0x05, 1, 2})
	f.Fuzz(func(t *testing.T, payload []byte) {
		blocks, err := ParseRED(nil, payload)
		if last := len(blocks) - 1; err == nil && !bytes.Equal(AppendRED(nil, blocks[:last], blocks[last]), payload) {
			t.Errorf("% x is not written back as it was", payload)
		}
	})
}

func randomPacket(random *rand.Rand, sequence uint16) Packet {
	p := Packet{sequence, random.Uint32(), uint8(random.IntN(128)), random.IntN(2) == 0, make([]byte, random.IntN(200))}
	for i := range p.Payload {
		p.Payload[i] = byte(random.IntN(3)) // zeros at the end must not pass for padding
	}
	return p
}

func TestAnyKOfNRestoreTheBlockBitForBit(t *testing.T) {
	random, sequence := rand.New(rand.NewPCG(1, 1)), uint16(65500)
	var p Protector
	var r Restorer
	for _, code := range [][2]int{{2, 1}, {4, 1}, {3, 2}, {6, 3}, {8, 5}} {
		n, k := code[0], code[1]
		for arrives := range 1 << n {
			var parity [][]byte
			missing := map[uint16]Packet{}
			for i := range k {
				packet := randomPacket(random, sequence)
				sequence++
				var err error
				// A block that has begun keeps its code, whatever is asked for later.
				if parity, err = p.Add(packet, n+i, k+i); err != nil {
					t.Fatal(err)
				}
				if missing[packet.Sequence] = packet; arrives>>i&1 == 1 {
					r.Add(1, packet)
					delete(missing, packet.Sequence)
				}
			}
			lost := len(missing)
			for i, block := range parity {
				carrier := Packet{Sequence: sequence}
				if sequence++; arrives>>(k+i)&1 == 0 {
					continue
				}
				r.Add(1, carrier)
				if err := r.AddParity(block); err != nil {
					t.Fatal(err)
				}
				for _, got := range r.Restore() {
					if !reflect.DeepEqual(got, missing[got.Sequence]) {
						t.Fatalf("(%d, %d) restored %+v, want %+v", n, k, got, missing[got.Sequence])
					}
					delete(missing, got.Sequence)
				}
			}
			if enough := bits.OnesCount(uint(arrives)) >= k; enough && len(missing) > 0 || !enough && len(missing) != lost {
				t.Fatalf("(%d, %d) with %b arriving: %d of %d are still missing", n, k, arrives, len(missing), lost)
			}
		}
	}
}

// times multiplies in GF(2⁸) with the polynomial 0x11d.
func times(a, b byte) (product byte) {
	for ; b > 0; a, b = a<<1^a>>7*0x1d, b>>1 {
		product ^= b & 1 * a
	}
	return product
}

func TestParityIsAsDocumented(t *testing.T) {
	var p Protector
	if _, err := p.Add(Packet{0x1234, 0xa0, 0, true, []byte{0xaa, 0xbb}}, 4, 2); err != nil {
		t.Fatal(err)
	}
	parity, err := p.Add(Packet{0x1235, 0x140, 3, false, []byte{0xcc}}, 4, 2)
	if err != nil || len(parity) != 2 {
		t.Fatal(parity, err)
	}
	shards := [][]byte{{0, 2, 0x80, 0, 0, 0, 0xa0, 0xaa, 0xbb}, {0, 1, 3, 0, 0, 1, 0x40, 0xcc, 0}}
	for j, got := range parity {
		want := append([]byte{0x12, 0x20 | byte(j), 0x12, 0x34}, make([]byte, 9)...)
		for i, shard := range shards {
			inverse := byte(1)
			for times(inverse, byte((2+j)^i)) != 1 {
				inverse++
			}
			for at, b := range shard {
				want[4+at] ^= times(inverse, b)
			}
		}
		if !bytes.Equal(got, want) {
			t.Errorf("parity %d is % x, want % x", j, got, want)
		}
	}
}

func FuzzParity(f *testing.F) {
	f.Add([]byte{0x11, 0x10, 0, 1, 0, 1, 0, 0, 0, 0, 0, 7}, []byte{0x12, 0x21, 0, 0, 0, 1, 0, 0, 0, 0, 0, 7}, []byte{1})
	f.Fuzz(func(t *testing.T, first, second, payload []byte) {
		var r Restorer
		for i, block := range [][]byte{first, second} {
			r.Add(1, Packet{Sequence: uint16(2 + i), Payload: payload})
			if r.AddParity(block) != nil {
				continue
			}
			for _, p := range r.Restore() {
				if len(p.Payload) > MaxProtected || p.Sequence == uint16(2+i) && len(payload) <= MaxProtected {
					t.Errorf("restored %+v", p)
				}
			}
		}
	})
}
