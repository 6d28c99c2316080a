package voxkeel

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/send"
)

// SenderStats describe the stream that is sent. Rates are in bits a second, with all headers.
type SenderStats struct {
	// SSRC names the stream.
	SSRC uint32

	// PacketsSent counts its RTP packets, and BytesSent their size with all headers.
	PacketsSent, BytesSent int64

	// RedundancyBytesSent counts those of BytesSent that were RED's copies, parity and headers.
	RedundancyBytesSent int64

	// Codec names the codec in use, with its rate if it has several: "PCMU", "opus 24k".
	Codec string

	// Redundancy describes the redundancy in use: "none", "in-band", a
	// Reed-Solomon code such as "rs(3,2)", or copies by how many packets later
	// they travel, such as "red +1 GSM, +3 PCMU". It is for people to read: a program has FEC and InBandFEC.
	Redundancy string

	// Rate is what those take during speech, and AllowedRate what congestion control allows.
	Rate, AllowedRate int

	// PlayoutDelay is what the peer is asked to wait, or zero.
	PlayoutDelay time.Duration

	// Loss is the share of packets that the path lost over about the last 30 s
	// of speech, and ResidualLoss the share that redundancy is expected to leave lost or late.
	Loss, ResidualLoss float64

	// RoundTrip is the smoothed round-trip time, or zero until it is known.
	RoundTrip time.Duration

	// PeerRating is the R that the peer gives what it hears, from 0 to 100, or zero if it has not said.
	PeerRating float64

	// LastReport is when the peer last reported on the stream, or the zero time.
	LastReport time.Time

	// FEC is the redundancy that packets carry at present: FECOff, FECRED or
	// FECReedSolomon. InBandFEC says that the codec carries its own instead.
	FEC       FEC
	InBandFEC bool
}

func senderStatsOf(s *send.Sender) SenderStats {
	plan, fec := s.Control.Plan(), FECOff
	if plan.K > 0 {
		fec = FECReedSolomon
	} else if len(plan.Sent()) > 0 {
		fec = FECRED
	}
	return SenderStats{
		SSRC:                s.Stream.SSRC,
		PacketsSent:         s.Stream.Packets,
		BytesSent:           s.Stream.WireBytes,
		RedundancyBytesSent: s.Stream.RedundancyBytes,
		Codec:               s.CodingName(plan.Primary),
		Redundancy:          plan.Redundancy(s.CodingName),
		Rate:                s.Control.Cost(),
		AllowedRate:         s.Control.Allowed(),
		PlayoutDelay:        s.Control.Wait().Delay,
		Loss:                s.Control.Loss(),
		ResidualLoss:        plan.Residual,
		RoundTrip:           s.Control.RoundTrip(),
		PeerRating:          s.PeerRating,
		LastReport:          s.LastReport,
		FEC:                 fec,
		InBandFEC:           plan.InBand,
	}
}
