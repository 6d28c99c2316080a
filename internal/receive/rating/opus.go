package rating

import "time"

// OpusRates are the payload rates, in bits a second, at which [OpusImpairment] bends.
var OpusRates = [...]int{6000, 8000, 12000, 16000, 20000, 24000, 32000, 64000}

// An opusCurve has an impairment for each of OpusRates.
type opusCurve [len(OpusRates)]float64

// The ITU lists no impairment for Opus. These were measured, as docs/results/rating.md describes.
var (
	// The encoder narrows the band at low rates. Long packets spend less on describing the frame.
	opus20ms = opusCurve{25, 14, 8, 4.5, 2.5, 1.3, 0.3, 0}
	opus60ms = opusCurve{21.5, 13, 7.5, 4.3, 2.5, 1.3, 0.3, 0}

	// The band stays wide in a copy for a wideband stream, and in what other encoders send.
	opusWideband = opusCurve{45, 23, 9, 4.5, 2.5, 1.3, 0.3, 0}
)

// minOpusWideband is the least rate at which the encoder sends wideband speech.
const minOpusWideband = 13000

// at interpolates. Below the least rate, the first stretch goes on.
func (c *opusCurve) at(bitrate int) float64 {
	for i := 1; i < len(c); i++ {
		if bitrate < OpusRates[i] {
			return c[i] + (c[i-1]-c[i])*float64(OpusRates[i]-bitrate)/float64(OpusRates[i]-OpusRates[i-1])
		}
	}
	return 0
}

// OpusImpairment returns the points of R that Opus takes at a payload rate, on the narrowband scale,
// where G.711 takes none. It is convex and falling in the rate, and straight between [OpusRates].
func OpusImpairment(bitrate int, packetTime time.Duration) float64 {
	const short, long = 20 * time.Millisecond, 60 * time.Millisecond
	// What a packet costs is paid once for each, so the gain follows the number of packets.
	packets := float64(short) / float64(min(max(packetTime, short), long))
	gain := (1 - packets) / (1 - float64(short)/float64(long))
	return (1-gain)*opus20ms.at(bitrate) + gain*opus60ms.at(bitrate)
}

// OpusCopyLoss returns [CopyLoss] for an Opus copy of one rate, in a stream of another.
func OpusCopyLoss(copyBitrate, primaryBitrate int, packetTime time.Duration) float64 {
	narrow := primaryBitrate < minOpusWideband
	return CopyLoss(opusImpairment(copyBitrate, packetTime, narrow), opusImpairment(primaryBitrate, packetTime, narrow))
}

// opusImpairment is [OpusImpairment] where the bandwidth is given, and does not follow from the rate.
func opusImpairment(bitrate int, packetTime time.Duration, narrow bool) float64 {
	if narrow {
		return OpusImpairment(bitrate, packetTime)
	}
	const worst = 75 // only a payload of a few bytes comes to it
	return min(opusWideband.at(bitrate), worst)
}
