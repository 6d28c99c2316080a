package fallback

import (
	"cmp"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/problem"
)

// Config sets up an [Endpoint]. The zero value has the published parameters, and our additions.
type Config struct {
	// Paper keeps to algorithms 1 and 2 as they were published.
	Paper bool

	// Skip passes over speech that comes late, rather than catching up with it.
	Skip bool

	// LossThreshold (p_ν) is the share of lost packets past which bundles take over. Zero means 0.1.
	LossThreshold float64

	// MissedReports (N_ζ) is how many reports in a row may be missing. Zero means 3.
	MissedReports int

	// Probes (N_ι) is how many probes in a row show that the path is back. Zero means 5.
	Probes int

	// MaxDelay (T_κ) is the delay of bundles, without the time spent filling
	// them, under which the call may return to live. Zero means 500 ms.
	MaxDelay time.Duration

	// BundlePackets is how many RTP packets make a bundle. Zero means 40 with
	// Paper, and otherwise a size that follows the path.
	BundlePackets int

	// ReportInterval is the time between two reports. Zero means 2 s with Paper, and otherwise 1 s.
	ReportInterval time.Duration

	// BundleTime (mtime) is the most audio that the peer takes in one bundle. Zero means [DefaultBundleTime].
	BundleTime time.Duration

	// Lifetime is how long a bundle is carried. Zero means [DefaultLifetime].
	Lifetime time.Duration
}

// The defaults that the signalling and the bundle node need to know.
const (
	DefaultBundleTime = 10 * time.Second
	DefaultLifetime   = 24 * time.Hour
)

// The parameters of Panchakarla and Ott, sections 3.3 and 4.1.
const (
	paperLoss     = 0.1
	paperReports  = 3
	paperProbes   = 5
	paperDelay    = 500 * time.Millisecond
	paperPackets  = 40
	paperInterval = 2 * time.Second
)

// WithDefaults returns the settings in force, or what is wrong with them.
func (c Config) WithDefaults() (Config, error) {
	if c.Paper {
		c.BundlePackets, c.ReportInterval = cmp.Or(c.BundlePackets, paperPackets), cmp.Or(c.ReportInterval, paperInterval)
	}
	c.LossThreshold, c.MissedReports = cmp.Or(c.LossThreshold, paperLoss), cmp.Or(c.MissedReports, paperReports)
	c.Probes, c.MaxDelay = cmp.Or(c.Probes, paperProbes), cmp.Or(c.MaxDelay, paperDelay)
	c.ReportInterval, c.BundleTime = cmp.Or(c.ReportInterval, time.Second), cmp.Or(c.BundleTime, DefaultBundleTime)
	c.Lifetime = cmp.Or(c.Lifetime, DefaultLifetime)
	return c, cmp.Or(
		problem.Within("LossThreshold", c.LossThreshold, 0.01, 1, ""),
		problem.Within("MissedReports", c.MissedReports, 2, 100, ""),
		problem.Within("Probes", c.Probes, 1, probeMemory, ""),
		problem.Within("MaxDelay", c.MaxDelay, 10*time.Millisecond, time.Minute, ""),
		problem.Within("BundlePackets", c.BundlePackets, 0, historyPackets, ""),
		problem.Within("ReportInterval", c.ReportInterval, 200*time.Millisecond, 10*time.Second, ""),
		problem.Within("BundleTime", c.BundleTime, 100*time.Millisecond, time.Hour, ""),
		problem.Within("Lifetime", c.Lifetime, time.Second, DefaultLifetime, ""),
	)
}

// timeout is how long the peer may go unheard.
func (c *Config) timeout() time.Duration { return time.Duration(c.MissedReports) * c.ReportInterval }
