package opus

import (
	"time"

	"github.com/thesyncim/gopus"
)

const (
	// Below minWidebandBitrate, the band above 4 kHz starves the rest, and SILK cannot keep to the
	// rate. RFC 6716, section 2.1.1, has 8 to 12 kb/s for narrowband speech, and 16 to 20 for wideband.
	minWidebandBitrate = 13000

	// widenBitrate is where a narrowband stream becomes wideband again. It is
	// higher so that a rate that wavers does not change the bandwidth each time.
	widenBitrate = 15000

	// maxPauseWait is how long a change of bandwidth waits for a pause.
	maxPauseWait = time.Second
)

// A bandwidthControl chooses the audio bandwidth of each packet. A change resets
// SILK at both ends, which sounds like a lost packet, so it is made in a pause if one comes.
type bandwidthControl struct {
	current, wanted gopus.Bandwidth
	speaking        bool          // at the end of the last packet
	waited          time.Duration // since wanted has differed from current
	following       bool          // another encoder's packets set the bandwidth
}

// tune chooses the bandwidth for a rate, given the most that the rate can be.
func (b *bandwidthControl) tune(bitrate, most int) {
	switch {
	case bitrate < minWidebandBitrate:
		b.wanted = gopus.BandwidthNarrowband
	case bitrate >= min(widenBitrate, most):
		b.wanted = gopus.BandwidthWideband
	}
}

// follow takes the bandwidth at which SILK runs in p. CELT has no SILK, and changes nothing.
func (b *bandwidthControl) follow(p packet) {
	if config := p.toc >> 3; p.frames > 0 && config < firstCELTConfig {
		b.current, b.following = min(gopus.Bandwidth(config/4), gopus.BandwidthWideband), true
	}
}

// next returns the bandwidth for the next packet.
func (b *bandwidthControl) next() gopus.Bandwidth {
	if !b.following && (!b.speaking || b.waited >= maxPauseWait) {
		b.current = b.wanted
	}
	return b.current
}

// encoded notes a packet of the given length.
func (b *bandwidthControl) encoded(p packet, length time.Duration) {
	b.speaking = p.endsInSpeech()
	if b.waited += length; b.current == b.wanted {
		b.waited = 0
	}
}
