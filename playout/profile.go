package playout

import (
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/delaycost"
)

// A Profile says what delay costs. The zero Profile is [Conversation].
type Profile int

// The profiles.
const (
	Conversation Profile = iota // people talking: delay costs what ITU-T G.107 says
	LowLatency                  // voice agents: every millisecond counts
	Clear                       // transcription and recording: delay costs little
)

var profileNames = [...]string{"conversation", "low-latency", "clear"}

// String returns "conversation", "low-latency" or "clear".
func (p Profile) String() string {
	if !p.known() {
		return fmt.Sprintf("Profile(%d)", int(p))
	}
	return profileNames[p]
}

// MarshalText returns the profile's name.
func (p Profile) MarshalText() ([]byte, error) {
	if !p.known() {
		return nil, fmt.Errorf("unknown profile %d", int(p))
	}
	return []byte(profileNames[p]), nil
}

// UnmarshalText sets the profile from its name.
func (p *Profile) UnmarshalText(name []byte) error {
	for i, known := range profileNames {
		if string(name) == known {
			*p = Profile(i)
			return nil
		}
	}
	return fmt.Errorf("unknown profile %q: want conversation, low-latency or clear", name)
}

func (p Profile) known() bool { return p >= 0 && int(p) < len(profileNames) }

// cost returns the points of R that a mouth-to-ear delay takes.
func (p Profile) cost(delay time.Duration) float64 { return delaycost.Profile(p).Of(delay) }

// grace returns how long an excess of delay is worth keeping, in the hope of a pause.
func (p Profile) grace() time.Duration {
	if p == Clear {
		return pauseWait * (1 / delaycost.RecordingShare)
	}
	return pauseWait
}
