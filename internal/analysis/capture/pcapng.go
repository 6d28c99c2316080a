package capture

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"
)

const (
	pcapngMagic     = "\x0a\x0d\x0d\x0a"
	pcapngByteOrder = 0x1a2b3c4d

	// A block has its type and length in front, and its length again behind.
	blockFraming = 12

	// maxBlock is the most that libpcap accepts.
	maxBlock = 16 << 20

	// maxInterfaces is far more than a host with many containers has.
	maxInterfaces = 1 << 16
)

// The types of block.
const (
	sectionBlock        = 0x0a0d0d0a
	interfaceBlock      = 1
	obsoletePacketBlock = 2
	simplePacketBlock   = 3
	enhancedPacketBlock = 6
)

// The options of an interface that bear on time.
const (
	resolutionOption = 9
	offsetOption     = 14
)

// A device is an interface that frames were captured on.
type device struct {
	link      int
	perSecond uint64
	offset    int64 // seconds
}

func (d device) time(ticks uint64) time.Duration {
	high, low := bits.Mul64(ticks%d.perSecond, uint64(time.Second))
	fraction, _ := bits.Div64(high, low, d.perSecond)
	seconds := int64(min(ticks/d.perSecond, maxSeconds)) + d.offset
	return time.Duration(min(max(seconds, 0), maxSeconds))*time.Second + time.Duration(fraction)
}

type pcapng struct {
	in      input
	order   byteOrder
	devices []device
}

func newPcapng(in input) (*pcapng, error) {
	p := &pcapng{in: in}
	_, _, err := p.block()
	return p, err
}

func (p *pcapng) next(f *frame) error {
	for {
		kind, body, err := p.block()
		if err != nil {
			return err
		}
		switch kind {
		case interfaceBlock:
			if err := p.addDevice(body); err != nil {
				return err
			}
		case enhancedPacketBlock, obsoletePacketBlock:
			return p.packet(f, kind, body)
		case simplePacketBlock:
			return damage("the capture's packets have no times (pcapng simple packet blocks)")
		}
	}
}

// block reads a block, and returns its body if it is of a type that we use.
func (p *pcapng) block() (kind uint32, body []byte, err error) {
	if start, _ := p.in.Peek(blockFraming); len(start) == blockFraming && string(start[:4]) == pcapngMagic {
		p.order.big = binary.BigEndian.Uint32(start[8:]) == pcapngByteOrder
		if p.order.uint32(start[8:]) != pcapngByteOrder {
			return 0, nil, damaged("a pcapng section has no byte order mark")
		}
	}
	header, err := p.in.first(8)
	if err != nil {
		return 0, nil, err
	}
	kind, length := p.order.uint32(header), p.order.uint32(header[4:])
	if length < blockFraming || length%4 != 0 || length > maxBlock {
		return 0, nil, damaged("a pcapng block claims to be %d bytes long", length)
	}
	size := int(length - blockFraming)
	switch kind {
	case interfaceBlock, enhancedPacketBlock, obsoletePacketBlock:
		if length > bufferBytes {
			return 0, nil, frameTooLong(length)
		}
	case sectionBlock:
		p.devices = p.devices[:0]
		fallthrough
	default:
		if _, err := p.in.Discard(size); err != nil {
			return 0, nil, unexpected(err)
		}
		size = 0
	}
	if body, err = p.in.rest(size + 4); err != nil {
		return 0, nil, err
	}
	if p.order.uint32(body[size:]) != length {
		return 0, nil, damaged("the two lengths of a pcapng block differ")
	}
	return kind, body[:size], nil
}

func (p *pcapng) addDevice(body []byte) error {
	const fixedBytes = 8
	if len(body) < fixedBytes {
		return damaged("an interface's description is too short")
	}
	if len(p.devices) == maxInterfaces {
		return damaged("it has more than %d interfaces", maxInterfaces)
	}
	d := device{link: int(p.order.uint16(body)), perSecond: 1e6}
	for options := body[fixedBytes:]; len(options) >= 4; {
		code, size := p.order.uint16(options), int(p.order.uint16(options[2:]))
		value := options[4:]
		if size > len(value) {
			break
		}
		switch {
		case code == resolutionOption && size == 1:
			if d.perSecond = ticksPerSecond(value[0]); d.perSecond == 0 {
				return damaged("an interface has an impossible time resolution")
			}
		case code == offsetOption && size == 8:
			offset := binary.LittleEndian.Uint64(value)
			if p.order.big {
				offset = bits.ReverseBytes64(offset)
			}
			d.offset = min(max(int64(offset), -maxSeconds), maxSeconds)
		}
		options = value[(size+3)&^3:]
	}
	p.devices = append(p.devices, d)
	return nil
}

// ticksPerSecond returns a power of ten, or of two if the top bit is set, or
// zero if that does not fit.
func ticksPerSecond(resolution byte) uint64 {
	const maxPowerOfTen = 19
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > maxPowerOfTen {
		return 0
	}
	return uint64(math.Pow10(int(resolution))) // exact up to that power
}

func (p *pcapng) packet(f *frame, kind uint32, body []byte) error {
	const fixedBytes = 20
	if len(body) < fixedBytes || uint64(p.order.uint32(body[12:])) > uint64(len(body)-fixedBytes) {
		return damaged("a packet is longer than its pcapng block")
	}
	id := p.order.uint32(body)
	if kind == obsoletePacketBlock {
		id = uint32(p.order.uint16(body))
	}
	if id >= uint32(len(p.devices)) {
		return damaged("a packet comes from interface %d, which is not described", id)
	}
	d := p.devices[id]
	f.time = d.time(uint64(p.order.uint32(body[4:]))<<32 | uint64(p.order.uint32(body[8:])))
	f.link, f.data = d.link, body[fixedBytes:][:p.order.uint32(body[12:])]
	return nil
}
