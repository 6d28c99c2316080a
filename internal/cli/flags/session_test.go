package flags

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/playout"
	"github.com/voxkeel/voxkeel/quality"
)

func sessionOf(t *testing.T, line string) voxkeel.SessionConfig {
	t.Helper()
	sender, receiver, cmd := new(Sender), new(Receiver), new(cobra.Command)
	sender.RegisterControl(cmd)
	receiver.RegisterPlayout(cmd)
	if err := cmd.ParseFlags(strings.Fields(line)); err != nil {
		t.Fatal(err)
	}
	config, err := Session(sender, receiver, voxkeel.Media{})
	if err != nil {
		t.Fatal(err)
	}
	return config
}

func TestOnlyFlagsThatAreGivenLeaveTheDefaults(t *testing.T) {
	if c := sessionOf(t, ""); !reflect.DeepEqual(c.Sender, voxkeel.SenderConfig{}) || c.Receiver.PlayBest {
		t.Errorf("with no flags: %+v", c)
	}
	want := voxkeel.SenderConfig{FEC: voxkeel.FECNACK, RateControl: voxkeel.RateControlTCP, Utility: quality.Interactive, UseUtility: true}
	if c := sessionOf(t, "--fec nack --rate-control tcp --utility f1 --play-best"); !reflect.DeepEqual(c.Sender, want) || !c.Receiver.PlayBest {
		t.Errorf("with flags: %+v", c)
	}
}

func TestAMethodBringsItsPolicyUnlessOneIsGiven(t *testing.T) {
	for line, want := range map[string]playout.Policy{
		"":                                       nil,
		"--method n1":                            sim.PaperPolicy(voxkeel.MethodN1),
		"--method o1":                            sim.PaperPolicy(voxkeel.MethodO1),
		"--method o1 --policy auto":              nil,
		"--method o2 --policy fixed:delay=120ms": playout.Fixed(120 * time.Millisecond),
	} {
		if got := sessionOf(t, line).Receiver.Policy; reflect.TypeOf(got) != reflect.TypeOf(want) {
			t.Errorf("%q gives a %T, not a %T", line, got, want)
		}
	}
}
