package offer

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
)

// anyFormat stands for every payload type in an rtcp-fb line.
const anyFormat = "*"

// agree returns what follows from the peer's section and ours. theirs are the formats to send.
func (n *Negotiator) agree(s section, theirs []format, remote crypto, signalled netip.Addr) (Agreement, error) {
	if len(theirs) == 0 {
		return Agreement{}, fmt.Errorf("no codec in common: we have %s", strings.Join(n.config.Codecs, ", "))
	}
	rtp, rtcp, err := s.addresses(signalled)
	if err != nil {
		return Agreement{}, err
	}
	if n.multiplexed {
		rtcp = rtp
	}
	if asked := s.nackFor(theirs[0]); n.nack != "" && n.profile.feedback() {
		n.nack = asked
	} else {
		n.nack = ""
	}
	d := s.direction()
	a := Agreement{
		Media: voxkeel.Media{
			Send:            forSession(theirs, theirs[0], n.config.SampleRate),
			Receive:         forSession(n.formats, theirs[0], n.config.SampleRate),
			Hold:            n.Holding || !d.receives,
			InBandFEC:       strings.Contains(strings.ReplaceAll(theirs[0].parameters, " ", ""), "useinbandfec=1"),
			RapidFeedback:   n.profile.feedback(),
			ExtendedReports: strings.Contains(strings.Join(s.values("rtcp-xr"), " "), "voip-metrics"),
			Voxkeel:         s.fromVoxkeel(),
			NACK:            n.nack != "",
		},
		Peer:  peerfilter.Peer{RTP: rtp, RTCP: rtcp, Alternate: signalled},
		Held:  !d.receives && !n.Holding,
		Quiet: n.Holding || !d.sends,
	}
	if remote.key != nil {
		a.Peer.Suite, a.Peer.LocalKey, a.Peer.RemoteKey = remote.suite, n.crypto.key, remote.key
	}
	a.Media.PacketTime = packetTime(a.Media.Send[0], s.packetTimes())
	if a.Media.PacketTime == 0 {
		return Agreement{}, fmt.Errorf("cannot send %s", theirs[0].rtpmap())
	}
	a.Media.MaxPacketTime = s.maxPacketTime(theirs[0], a.Media)
	n.agreeBundles(s, &a)
	n.agreed = true
	return a, nil
}

// nackFor returns how the section names a format when it asks for generic NACKs of
// it (RFC 4585, section 4.2): by "*" or by its number. It returns "" if it does not.
func (s section) nackFor(f format) string {
	for _, value := range s.values("rtcp-fb") {
		fields := strings.Fields(value)
		if len(fields) == 2 && strings.EqualFold(fields[1], "nack") && (fields[0] == anyFormat || fields[0] == strconv.Itoa(int(f.number))) {
			return fields[0]
		}
	}
	return ""
}

// The bounds of an mtime that is believed.
const leastBundleTime, mostBundleTime = 100 * time.Millisecond, time.Hour

// dam returns our attribute, such as "a=dam:dtn://node/rtp/1 mtime=10s pt=0,13 cl=tcp://192.0.2.1:4556".
func (n *Negotiator) dam() string {
	var types []string
	for _, f := range n.formats {
		types = append(types, strconv.Itoa(int(f.number)))
	}
	ours := n.config.Bundles
	line := "a=dam:" + ours.Endpoint
	if ours.MaxTime > 0 {
		line += fmt.Sprintf(" mtime=%gs", ours.MaxTime.Seconds())
	}
	if line += " pt=" + strings.Join(types, ","); ours.Port != 0 {
		line += fmt.Sprintf(" cl=tcp://%v", netip.AddrPortFrom(n.Local.Addr().WithZone(""), ours.Port))
	}
	return line
}

// agreeBundles adds the section's attribute to an agreement, if both ends have
// one that can be used. Bundles hold the packets that would have gone live, so
// only the payload types that they may carry are sent.
func (n *Negotiator) agreeBundles(s section, a *Agreement) {
	theirs, types, ok := parseDAM(s.values("dam"), s.host)
	carried := func(f voxkeel.Format) bool { return types == nil || slices.Contains(types, f.PayloadType) }
	if n.bundling = n.bundling && ok && carried(a.Media.Send[0]) && !sameNode(theirs.Endpoint, n.config.Bundles.Endpoint); n.bundling {
		a.Bundles, a.Media.Send = theirs, slices.DeleteFunc(a.Media.Send, func(f voxkeel.Format) bool { return !carried(f) })
	}
}

func sameNode(a, b string) bool {
	first, _ := bundle.ParseEID(a)
	second, _ := bundle.ParseEID(b)
	return first.Node() == second.Node()
}

// parseDAM reads the first such attribute. It skips parameters that it does not
// know, and an address that is not on the media's host: a caller must not aim our connections elsewhere.
func parseDAM(values []string, host string) (b fallback.Address, types []uint8, ok bool) {
	if len(values) == 0 {
		return b, nil, false
	}
	fields := append(strings.Fields(values[0]), "")
	if endpoint, err := bundle.ParseEID(fields[0]); err != nil || endpoint.IsZero() {
		return b, nil, false
	}
	b.Endpoint = fields[0]
	for _, field := range fields[1:] {
		switch name, value, _ := strings.Cut(field, "="); name {
		case "mtime":
			length, err := time.ParseDuration(value)
			if err != nil || length < leastBundleTime {
				return fallback.Address{}, nil, false
			}
			b.MaxTime = min(length, mostBundleTime)
		case "pt":
			for text := range strings.SplitSeq(value, ",") {
				number, err := strconv.ParseUint(text, 10, 7)
				if err != nil {
					return fallback.Address{}, nil, false
				}
				types = append(types, uint8(number))
			}
		case "cl":
			address, err := netip.ParseAddrPort(strings.TrimPrefix(value, "tcp://"))
			if media, _ := netip.ParseAddr(host); err == nil && address.Addr() == media {
				b.Port = address.Port()
			}
		}
	}
	return b, types, true
}
