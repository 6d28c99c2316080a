package bundle

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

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
