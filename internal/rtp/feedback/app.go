package feedback

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/pion/rtcp"
)

// Voxkeel's APP packets. docs/reference/wire.md gives every byte.
const (
	appName    = "VOXK"
	appVersion = 1

	channelSubtype = 1
	waitSubtype    = 2
	probeSubtype   = 3

	channelBytes = 16 + 2*len(Distribution{})
	waitBytes    = 8
	probeBytes   = 8

	// The flags of a channel. The two bits above them are the profile.
	playBestFlag = 1
	detailedFlag = 2
	profileShift = 2

	// The flags of a wait.
	resendsFlag  = 1
	eagerFlag    = 2
	arrivalsFlag = 4

	// Sixteen bits of these reach 16 s.
	delayUnit = 250 * time.Microsecond
)

func (m *Message) appendOurs(packets []rtcp.Packet) []rtcp.Packet {
	add := func(subtype uint8, data []byte) {
		packets = append(packets, &rtcp.ApplicationDefined{SubType: subtype, SSRC: m.SSRC, Name: appName, Data: data})
	}
	if c := m.Channel; c != nil {
		data := append(make([]byte, 0, channelBytes), appVersion, flag(c.PlayBest, playBestFlag)|flag(c.Detailed, detailedFlag)|c.Profile&3<<profileShift)
		data = appendShares(appendDelays(data, c.Queue), c.Loss.P, c.Loss.Q, c.EventRate)
		add(channelSubtype, appendDelays(appendDelays(data, c.Base, c.Wanted, c.Limit), c.Jitter[:]...))
	}
	if w := m.Wait; w != nil {
		flags := flag(w.Resends, resendsFlag) | flag(w.Eager, eagerFlag) | flag(w.Arrivals, arrivalsFlag)
		data := append(appendDelays([]byte{appVersion, byte(w.Kind)}, w.Delay, m.RoundTrip), flags, w.Drained)
		if m.LeastTrip > 0 {
			data = appendDelays(data, m.LeastTrip, 0)
		}
		add(waitSubtype, data)
	}
	if m.Probe != nil {
		add(probeSubtype, binary.BigEndian.AppendUint32([]byte{appVersion, 0, 0, 0}, *m.Probe))
	}
	return packets
}

// readOurs skips a subtype or a version that it does not know, and bytes after those that it does.
func (m *Message) readOurs(subtype uint8, data []byte) {
	if len(data) == 0 || data[0] != appVersion {
		return
	}
	switch {
	case subtype == channelSubtype && len(data) >= channelBytes:
		c := Channel{
			PlayBest:  data[1]&playBestFlag != 0,
			Detailed:  data[1]&detailedFlag != 0,
			Profile:   data[1] >> profileShift & 3,
			Loss:      Gilbert{P: readShare(data[4:]), Q: readShare(data[6:])},
			Queue:     readDelay(data[2:]),
			EventRate: readShare(data[8:]),
			Base:      readDelay(data[10:]),
			Wanted:    readDelay(data[12:]),
			Limit:     readDelay(data[14:]),
		}
		var least time.Duration // quantiles cannot fall
		for i := range c.Jitter {
			least = max(least, readDelay(data[16+2*i:]))
			c.Jitter[i] = least
		}
		m.Channel = &c
	case subtype == waitSubtype && len(data) >= waitBytes && data[1] <= byte(WaitForJitter):
		m.Wait = &Wait{
			Kind: WaitKind(data[1]), Delay: min(readDelay(data[2:]), MaxDelay),
			Resends: data[6]&resendsFlag != 0, Eager: data[6]&eagerFlag != 0, Arrivals: data[6]&arrivalsFlag != 0, Drained: data[7],
		}
		if m.RoundTrip = readDelay(data[4:]); len(data) >= waitBytes+2 {
			m.LeastTrip = readDelay(data[waitBytes:])
		}
	case subtype == probeSubtype && len(data) >= probeBytes:
		m.Probe = new(binary.BigEndian.Uint32(data[4:]))
	}
}

func flag(on bool, bit byte) byte {
	if on {
		return bit
	}
	return 0
}

func appendShares(dst []byte, shares ...float64) []byte {
	for _, share := range shares {
		dst = binary.BigEndian.AppendUint16(dst, uint16(math.Round(min(max(0, share), 1)*math.MaxUint16)))
	}
	return dst
}

func appendDelays(dst []byte, delays ...time.Duration) []byte {
	for _, delay := range delays {
		dst = binary.BigEndian.AppendUint16(dst, uint16(min(max(0, delay.Round(delayUnit)/delayUnit), math.MaxUint16)))
	}
	return dst
}

func readShare(b []byte) float64 { return float64(binary.BigEndian.Uint16(b)) / math.MaxUint16 }

func readDelay(b []byte) time.Duration { return time.Duration(binary.BigEndian.Uint16(b)) * delayUnit }
