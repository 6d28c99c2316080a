package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// outages is a flag that is repeated, each time with START+LENGTH.
type outages []sim.Outage

func (o *outages) Type() string { return "outage" }

func (o *outages) String() string {
	var all []string
	for _, outage := range *o {
		all = append(all, fmt.Sprintf("%v+%v", outage.Start, outage.Length))
	}
	return strings.Join(all, ",")
}

func (o *outages) Set(text string) error {
	const most = 1000
	for one := range strings.SplitSeq(text, ",") {
		from, lasting, _ := strings.Cut(one, "+")
		start, startErr := time.ParseDuration(from)
		length, lengthErr := time.ParseDuration(lasting)
		switch {
		case startErr != nil || lengthErr != nil || start < 0 || length <= 0:
			return errors.New("want a start and a length, such as 20s+30s")
		case start > trace.MaxDuration || length > trace.MaxDuration-start:
			return fmt.Errorf("it ends after the limit of %v", trace.MaxDuration)
		case len(*o) == most:
			return fmt.Errorf("there are more than %d", most)
		}
		*o = append(*o, sim.Outage{Start: start, Length: length})
	}
	return nil
}

// end returns when the last is over.
func (o *outages) end() (end time.Duration) {
	for _, outage := range *o {
		end = max(end, outage.End())
	}
	return end
}

// catchUp returns the length of a call that goes on until it is live again after them all.
func (o *outages) catchUp() time.Duration {
	if len(*o) == 0 {
		return 0
	}
	total := time.Duration(0)
	for _, outage := range *o {
		total += outage.Length
	}
	// At one and a half times the speed, a backlog takes twice its length to clear.
	return min(o.end()+2*total+defaultSimulation/2, trace.MaxDuration)
}

// addOutages cuts the paths, and sets up the fallback.
func (r *simulateRun) addOutages(config *sim.Config) (err error) {
	for _, outage := range r.outages {
		if outage.Start >= config.Duration {
			return wrongCall("--outage starts at %v, and the call ends at %v; give a longer --duration", outage.Start, config.Duration)
		}
		r.network += fmt.Sprintf(", down for %v at %v", outage.Length, outage.Start)
	}
	config.Forward, config.Back = sim.Cut(config.Forward, r.outages...), sim.Cut(config.Back, r.outages...)
	config.Linger = r.outages.end() + config.Duration
	config.Fallback, err = r.fallback.config()
	return err
}

// saveMissed writes the speech that --backlog skip passed over, if there is any.
func (r *simulateRun) saveMissed(call *sim.Call, rate int, record *simulateRecord) error {
	if r.fallback.backlog != "skip" {
		return nil
	}
	speech, err := call.Missed(rate, func([]int16) error { return nil })
	if speech == 0 || err != nil {
		return err
	}
	if record.MissedWAV = r.missed; r.missed == "" && r.wav != "" && !r.takesStdout(r.wav) {
		record.MissedWAV = strings.TrimSuffix(r.wav, filepath.Ext(r.wav)) + ".missed.wav"
	}
	record.MissedWAV, record.SpeechSaved = cmp.Or(record.MissedWAV, "missed.wav"), milliseconds(speech)
	return writeOutput(record.MissedWAV, r.stdout, func(w io.WriteSeeker) error {
		audio := wav.NewWriter(w, rate)
		if _, err := call.Missed(rate, audio.Write); err != nil {
			return err
		}
		return audio.Close()
	}, r.inputs...)
}

// A bundleSpell is a time during which speech went in bundles.
type bundleSpell struct {
	Start float64 `json:"start_s"`
	End   float64 `json:"end_s"`
	Cause string  `json:"cause"`
}

// bundleSpells follows the talker's mode.
type bundleSpells struct {
	all  []bundleSpell
	open bool
}

func (b *bundleSpells) add(s sim.Sample) {
	if s.Sending.Cause != fallback.Live && !b.open {
		b.all = append(b.all, bundleSpell{Start: seconds(s.At), Cause: s.Sending.Cause.String()})
	}
	if b.open || s.Sending.Cause != fallback.Live {
		b.all[len(b.all)-1].End = seconds(s.At)
	}
	b.open = s.Sending.Cause != fallback.Live
}
