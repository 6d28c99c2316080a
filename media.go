package voxkeel

import (
	"cmp"
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/send"
	"github.com/voxkeel/voxkeel/internal/session"
)

// Media is what two ends have agreed on, as in an SDP answer. Nothing else is
// sent. The zero value is plain PCMU in packets of 20 ms.
type Media struct {
	// Send lists the formats that the peer accepts, under its payload types.
	// The first codec is the one to send. Cheaper codecs on the same RTP clock
	// serve for copies, and take its place when the rate must fall.
	Send []Format

	// Receive lists the formats that this end accepts. Nil means the same as Send.
	Receive []Format

	// PacketTime is the audio in each packet (a=ptime): 10, 20, 30, 40, 50 or
	// 60 ms, as far as the codec allows. Zero means 20 ms.
	PacketTime time.Duration

	// Hold stops RTP from being sent, as when this end is recvonly or inactive. RTCP goes on.
	Hold bool

	// InBandFEC says that the peer decodes Opus's in-band FEC (useinbandfec=1).
	InBandFEC bool

	// RapidFeedback says that the feedback profile is in use (RTP/AVPF, RFC
	// 4585). Reports then come once or twice a second rather than every 5 s.
	RapidFeedback bool

	// ExtendedReports says that the peer wants VoIP metrics (a=rtcp-xr, RFC 3611).
	ExtendedReports bool

	// Voxkeel says that the peer is Voxkeel too. The two then exchange their
	// estimates of the path, the playout delay and route probes.
	Voxkeel bool

	// NACK says that lost packets may be asked for again, in both directions
	// (a=rtcp-fb nack, RFC 4585). Two Voxkeels agree on that by themselves.
	NACK bool

	// MaxPacketTime is the most audio that the peer takes in one packet
	// (a=maxptime). On a narrow link the sender lengthens its packets up to
	// this, or 60 ms. Zero means 60 ms for Voxkeel, and otherwise PacketTime.
	MaxPacketTime time.Duration
}

// A Format is one payload type, as in an a=rtpmap line.
type Format struct {
	PayloadType uint8
	Kind        FormatKind

	// Codec is that of audio. Nil means the static codec of PayloadType.
	Codec codec.Codec

	// ClockRate is that of the other kinds, in Hz. Zero means the first
	// codec's, and 8000 for payload type 13 or where no codec is listed.
	ClockRate int
}

// A FormatKind says what a payload type carries.
type FormatKind int

// The kinds of format, with their names in SDP.
const (
	FormatAudio      = FormatKind(payloadtype.Audio)      // a codec
	FormatNoise      = FormatKind(payloadtype.Noise)      // "CN", comfort noise (RFC 3389); without it, silence is sent as audio
	FormatDigits     = FormatKind(payloadtype.Digits)     // "telephone-event" (RFC 4733)
	FormatRedundancy = FormatKind(payloadtype.Redundancy) // "red" (RFC 2198)
	FormatParity     = FormatKind(payloadtype.Parity)     // "x-voxkeel-rs", Reed-Solomon parity; it travels in RED, and needs that too
)

const (
	defaultPacketTime = 20 * time.Millisecond
	packetTimeStep    = 10 * time.Millisecond
	longestPacketTime = 60 * time.Millisecond
)

// internal returns the media with every codec and clock rate filled in, or what is wrong with it.
func (m Media) internal() (session.Media, error) {
	m.PacketTime = cmp.Or(m.PacketTime, defaultPacketTime)
	if len(m.Send) == 0 {
		m.Send = []Format{{}}
	}
	if len(m.Receive) == 0 {
		m.Receive = m.Send
	}
	if m.MaxPacketTime == 0 && m.Voxkeel {
		m.MaxPacketTime = longestPacketTime
	}
	media := session.Media{
		Send: send.Media{
			Formats: formatList(m.Send), PacketTime: m.PacketTime, Hold: m.Hold, InBandFEC: m.InBandFEC, Voxkeel: m.Voxkeel,
			NACK: m.NACK, MaxPacketTime: min(max(m.MaxPacketTime, m.PacketTime), longestPacketTime),
		},
		Receive: formatList(m.Receive), RapidFeedback: m.RapidFeedback, ExtendedReports: m.ExtendedReports,
	}
	if m.PacketTime < 0 || m.PacketTime > longestPacketTime || m.PacketTime%packetTimeStep != 0 {
		return media, fmt.Errorf("PacketTime must be a multiple of %v up to %v, not %v", packetTimeStep, longestPacketTime, m.PacketTime)
	}
	if m.MaxPacketTime < 0 {
		return media, fmt.Errorf("MaxPacketTime must not be negative, as %v is", m.MaxPacketTime)
	}
	if err := media.Send.Formats.CheckAgreed(); err != nil {
		return media, fmt.Errorf("Media.Send: %w", err)
	}
	if err := media.Receive.CheckAgreed(); err != nil {
		return media, fmt.Errorf("Media.Receive: %w", err)
	}
	return media, nil
}

func formatList(formats []Format) (list payloadtype.List) {
	for _, f := range formats {
		list = append(list, payloadtype.Format{PayloadType: f.PayloadType, Kind: payloadtype.Kind(f.Kind), Codec: f.Codec, ClockRate: f.ClockRate})
	}
	list.Complete()
	return list
}
