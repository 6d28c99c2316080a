package capture

import (
	"encoding/binary"
	"math/bits"
	"time"
)

const (
	pcapMicroseconds = 0xa1b2c3d4
	pcapNanoseconds  = 0xa1b23c4d
	pcapKuznetzov    = 0xa1b2cd34 // some routers write it: each record has 8 more bytes

	pcapHeaderBytes = 24
	pcapRecordBytes = 16
)

// A byteOrder is that of the machine that wrote a file.
type byteOrder struct{ big bool }

func (o byteOrder) uint16(b []byte) uint16 {
	if o.big {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (o byteOrder) uint32(b []byte) uint32 {
	if o.big {
		return binary.BigEndian.Uint32(b)
	}
	return binary.LittleEndian.Uint32(b)
}

func isPcapMagic(magic uint32) bool {
	return magic == pcapMicroseconds || magic == pcapNanoseconds || magic == pcapKuznetzov
}

func isPcap(start []byte) bool {
	if len(start) < 4 {
		return false
	}
	magic := binary.BigEndian.Uint32(start)
	return isPcapMagic(magic) || isPcapMagic(bits.ReverseBytes32(magic))
}

type pcap struct {
	in          input
	order       byteOrder
	unit        time.Duration
	recordBytes int
	link        int
}

func newPcap(in input) (*pcap, error) {
	header, err := in.rest(pcapHeaderBytes)
	if err != nil {
		return nil, err
	}
	p := &pcap{in: in, unit: time.Microsecond, recordBytes: pcapRecordBytes}
	p.order.big = isPcapMagic(binary.BigEndian.Uint32(header))
	switch p.order.uint32(header) {
	case pcapNanoseconds:
		p.unit = time.Nanosecond
	case pcapKuznetzov:
		p.recordBytes += 8
	}
	p.link = int(uint16(p.order.uint32(header[20:]))) // the upper half describes checksums
	return p, nil
}

func (p *pcap) next(f *frame) error {
	record, err := p.in.first(p.recordBytes)
	if err != nil {
		return err
	}
	f.time = time.Duration(p.order.uint32(record))*time.Second + time.Duration(p.order.uint32(record[4:]))*p.unit
	f.link = p.link
	length := p.order.uint32(record[8:])
	if length > maxFrame {
		return frameTooLong(length)
	}
	f.data, err = p.in.rest(int(length))
	return err
}

func frameTooLong(length uint32) error {
	return damaged("a frame of %d bytes is over the limit of %d", length, maxFrame)
}
