package feedback

import (
	"math/rand/v2"
	"time"

	"github.com/pion/rtcp"
)

// ntpEpoch is the seconds from 1900 to 1970.
const ntpEpoch = 2208988800

// NTP returns a time in NTP's format: seconds since 1900, with 32 bits of fraction.
func NTP(t time.Time) uint64 {
	return uint64(t.Unix()+ntpEpoch)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

// Middle returns the 32 bits of an NTP time that a reception report echoes.
func Middle(ntp uint64) uint32 { return uint32(ntp >> 16) }

// Short returns a duration in 65,536ths of a second.
func Short(d time.Duration) uint32 { return uint32(min(d, 18*time.Hour) << 16 / time.Second) }

// longestRoundTrip is past any path that a call survives.
const longestRoundTrip = 20 * time.Second

// RoundTrip returns what a report that arrives now says of it (RFC 3550,
// section 6.4.1), or zero if it says nothing that can be true.
func RoundTrip(now time.Time, r *rtcp.ReceptionReport) time.Duration {
	trip := time.Duration(int32(Middle(NTP(now))-r.LastSenderReport-r.Delay)) * time.Second >> 16
	// Rounding at both ends can take a very short trip below zero.
	if r.LastSenderReport == 0 || trip < -time.Millisecond || trip > longestRoundTrip {
		return 0
	}
	return max(trip, time.Microsecond)
}

const (
	// Each of the two ends has half of RTCP's 5 % of the session's rate.
	rateShare = 0.025

	// The least mean interval of RFC 3550, section 6.2. The feedback profile has none.
	plainInterval = 5 * time.Second

	// Reports any closer tell nothing new: this is ten packets.
	shortestInterval = 200 * time.Millisecond
)

// A Schedule says when regular reports are due.
type Schedule struct {
	Rapid  bool // the feedback profile (RFC 4585)
	Random *rand.Rand

	next  time.Duration
	size  float64 // the mean, in bytes with the headers below
	begun bool
}

// Due reports whether it is time for a report.
func (s *Schedule) Due(now time.Duration) bool {
	if !s.begun {
		// The first comes after half the usual interval, and sooner where the profile allows.
		s.begun, s.next = true, now+s.spread(plainInterval/2)
		if s.Rapid {
			s.next = now + s.spread(shortestInterval)
		}
	}
	return now >= s.next
}

// Hasten has the next report sent by a time, if the profile allows early ones.
func (s *Schedule) Hasten(by time.Duration) {
	if s.Rapid && s.begun {
		s.next = min(s.next, by)
	}
}

// Next returns when the next report is due, once Due has been asked.
func (s *Schedule) Next() time.Duration { return s.next }

// Sent notes a report of that many bytes, in a session of rate bits a second.
func (s *Schedule) Sent(now time.Duration, bytes, rate int) {
	if s.size == 0 {
		s.size = float64(bytes)
	}
	s.size += (float64(bytes) - s.size) / 16
	least := plainInterval
	if s.Rapid {
		least = shortestInterval
	}
	interval := time.Duration(8 * s.size / (rateShare * float64(rate)) * float64(time.Second))
	s.begun, s.next = true, now+s.spread(max(least, interval))
}

// spread keeps the reports of many calls from falling into step.
func (s *Schedule) spread(mean time.Duration) time.Duration {
	return time.Duration((0.5 + s.Random.Float64()) * float64(mean))
}
