package opus

import "time"

const (
	// repayTime is the time over which bits that were spent above the target are saved again.
	repayTime = 100 * time.Millisecond

	// minTargetShare keeps the saving from starving any one packet.
	minTargetShare = 0.75
)

// A rateControl holds the payloads to their rate over a few packets. SILK alone overshoots
// a low rate for whole words, and on a link that has no more than that rate the excess would queue.
type rateControl struct {
	bitrate int
	least   int     // the floor of the target: Opus has no lower rate, or would drop its in-band FEC
	excess  float64 // the bits that would be waiting for such a link
}

// target returns the rate to ask of SILK for the next packet.
func (r *rateControl) target() int {
	return int(max(float64(r.bitrate)-r.excess/repayTime.Seconds(), minTargetShare*float64(r.bitrate), float64(r.least)))
}

// encoded notes a packet. Bits that were left unused are not saved up, because a link cannot save them either.
func (r *rateControl) encoded(bytes int, length time.Duration) {
	most := float64(r.bitrate) * repayTime.Seconds() // a rate that SILK cannot reach must not leave a lasting debt
	r.excess = min(max(0, r.excess+float64(8*bytes)-float64(r.bitrate)*length.Seconds()), most)
}
