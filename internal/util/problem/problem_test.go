package problem

import (
	"errors"
	"io"
	"testing"
	"time"
)

func TestAnErrorIsWordedForItsReader(t *testing.T) {
	flags, full := map[Setting]string{"MaxDelay": "--max-delay"}, Public(errors.New("full"))
	for _, c := range []struct {
		err              error
		library, command string
	}{
		{Public(Within("MaxDelay", -time.Second, 0, time.Minute, "")), "voxkeel: MaxDelay must be from 0 to 1m0s, not -1s", "--max-delay must be from 0 to 1m0s, not -1s"},
		{Within("Rate", 5, 8000, 48000, " Hz"), "Rate must be from 8000 to 48000 Hz, not 5", "Rate must be from 8000 to 48000 Hz, not 5"},
		{Public(Errorf("%v: %v", full, io.EOF)), "voxkeel: full: EOF", "full: EOF"},
		// What a user has typed is no setting, whatever it says.
		{Errorf("unknown name %q", "voxkeel: MaxDelay"), `unknown name "voxkeel: MaxDelay"`, `unknown name "voxkeel: MaxDelay"`},
	} {
		if c.err.Error() != c.library || Describe(c.err, flags) != c.command {
			t.Errorf("%q is described as %q", c.err, Describe(c.err, flags))
		}
	}
	if err := Public(Errorf("%v: %v", full, io.EOF)); !errors.Is(err, full) || !errors.Is(err, io.EOF) || Public(nil) != nil {
		t.Errorf("%v hides its causes", err)
	}
}
