package offer

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel"
)

const (
	usualPacketTime = 20 * time.Millisecond

	// A sender has packets in these steps, up to the longest.
	packetTimeStep    = 10 * time.Millisecond
	longestPacketTime = 60 * time.Millisecond

	// With RTP, SRTP, UDP and IPv6 around it, a payload of more is cut into fragments.
	mostPayload = 1400
)

// milliseconds returns the first of some values that is a length of packet, or zero.
func milliseconds(values ...string) time.Duration {
	for _, value := range values {
		if n, err := strconv.ParseUint(value, 10, 16); err == nil && n > 0 {
			return time.Duration(n) * time.Millisecond
		}
	}
	return 0
}

// packetTimes returns the lengths of packet that suit the section, the best first.
func (s section) packetTimes() []time.Duration {
	best := cmp.Or(milliseconds(s.values("ptime")...), usualPacketTime)
	if most := milliseconds(s.values("maxptime")...); most != 0 && most < usualPacketTime {
		best = most
	}
	return []time.Duration{best, usualPacketTime, usualPacketTime / 2}
}

// packetTime returns the first of the times at which a codec can be sent, or zero.
func packetTime(f voxkeel.Format, times []time.Duration) time.Duration {
	i := slices.IndexFunc(times, func(t time.Duration) bool {
		if f.Codec == nil || t > longestUnfragmented(f) {
			return false
		}
		_, err := voxkeel.NewSender(voxkeel.SenderConfig{Media: voxkeel.Media{Send: []voxkeel.Format{f}, PacketTime: t}})
		return err == nil
	})
	if i < 0 {
		return 0
	}
	return times[i]
}

// longestUnfragmented returns the longest packet of a codec that stays under the MTU. Only L16 can pass it.
func longestUnfragmented(f voxkeel.Format) time.Duration {
	if info := f.Codec.Info(); info.Name == "L16" {
		if samples, err := f.Codec.Samples(make([]byte, mostPayload)); err == nil {
			return min(time.Duration(samples)*time.Second/time.Duration(info.SampleRate), longestPacketTime)
		}
	}
	return longestPacketTime
}

// maxPacketTime returns the longest packet that the section takes in its format f, which m sends.
//
// Without a stated limit, Opus has one of 120 ms (RFC 7587, section 6.1) and Voxkeel plays
// any length. Many phones play another codec only at the length that they asked for.
func (s section) maxPacketTime(f format, m voxkeel.Media) time.Duration {
	// Some peers put Opus's limit among its parameters.
	most := milliseconds(append(s.values("maxptime"), f.parameter("maxptime"))...)
	if most == 0 && (m.Voxkeel || strings.EqualFold(f.name, "opus")) {
		most = longestPacketTime
	}
	return max(min(most, longestUnfragmented(m.Send[0])).Truncate(packetTimeStep), m.PacketTime)
}

func (n *Negotiator) canSend(f format) bool {
	if !strings.EqualFold(f.name, "L16") {
		return f.codec(n.config.SampleRate) != nil
	}
	return packetTime(forSession([]format{f}, f, n.config.SampleRate)[0], section{}.packetTimes()) != 0
}
