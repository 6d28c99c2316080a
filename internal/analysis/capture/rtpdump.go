package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// The format is that of rtptools: a line of text, a header, and records.
const (
	rtpdumpMagic       = "#!rtpplay"
	rtpdumpHeaderBytes = 16
	rtpdumpRecordBytes = 8
)

type rtpdump struct {
	in          input
	destination netip.AddrPort
}

func newRtpdump(in input) (*rtpdump, error) {
	line, err := in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return nil, damaged("the first line of the rtpdump file has no end")
	}
	if err != nil {
		return nil, unexpected(err)
	}
	// "#!rtpplay1.0 address/port", where the address may be a name or absent.
	_, where, _ := strings.Cut(strings.TrimSpace(string(line)), " ")
	host, portText, _ := strings.Cut(where, "/")
	address, err := netip.ParseAddr(host)
	if err != nil {
		address = netip.IPv4Unspecified()
	}
	port, _ := strconv.ParseUint(portText, 10, 16)
	_, err = in.rest(rtpdumpHeaderBytes)
	return &rtpdump{in: in, destination: netip.AddrPortFrom(address.WithZone(""), uint16(port))}, err
}

func (d *rtpdump) next(f *frame) error {
	record, err := d.in.first(rtpdumpRecordBytes)
	if err != nil {
		return err
	}
	length := int(binary.BigEndian.Uint16(record)) - rtpdumpRecordBytes
	if length < 0 {
		return damaged("an rtpdump record is shorter than its header")
	}
	f.missing = max(0, int(binary.BigEndian.Uint16(record[2:]))-length)
	f.time = time.Duration(binary.BigEndian.Uint32(record[4:])) * time.Millisecond
	f.link, f.destination = linkNone, d.destination
	f.data, err = d.in.rest(length)
	return err
}
