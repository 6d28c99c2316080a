package calls

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestAnswerIsSafeByDefault(t *testing.T) {
	// Only the settings are made: nothing listens.
	settings := func(password, arguments string) (netip.AddrPort, error) {
		t.Setenv(passwordVariable, password)
		r := &answerRun{}
		r.Cmd, r.maxCalls = new(cobra.Command), 1
		r.register(r.Cmd)
		r.registerServer(r.Cmd, "")
		if err := errors.Join(r.Cmd.ParseFlags(strings.Fields(arguments)), r.check()); err != nil {
			t.Fatal(err)
		}
		config, err := r.config()
		if config.Password != "" {
			t.Error("a caller could challenge us for the password that guards the microphone")
		}
		return config.Listen, err
	}
	if address, err := settings("", ""); err != nil || address.String() != "127.0.0.1:5060" {
		t.Errorf("by default it listens on %v: %v", address, err)
	}
	for name, c := range map[string]struct {
		password, arguments string
		safe                bool
	}{
		"the microphone":      {"", "", false},
		"a pipe":              {"", "--play -", false},
		"a file and the room": {"", "--record a.wav --mic default", false},
		"a user alone":        {"", "--user ann", false},
		"files":               {"", "--record a.wav", true},
		"a password":          {"sesame", "", true},
		"a list":              {"", "--allow 127.0.0.1", true},
		"the opt-out":         {"", "--allow-anyone", true},
	} {
		for _, listen := range []string{":5060", "0.0.0.0", "192.0.2.7:5060"} {
			if _, err := settings(c.password, c.arguments+" --listen "+listen); (err == nil) != c.safe {
				t.Errorf("%s on %s gives %v", name, listen, err)
			}
		}
	}
}

func FuzzListenAndAllow(f *testing.F) {
	for _, seed := range []string{"5060", ":5060", "localhost:1", "[::1]", "192.0.2.0/24", "fe80::1%lo"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := parseListen(text, netip.AddrPortFrom(loopback, sipPort)); err == nil && !address.IsValid() {
			t.Errorf("--listen %q is taken, as %v", text, address)
		}
		// An empty list would let everyone in.
		if networks, err := parseNetworks([]string{text}); err == nil && (len(networks) != 1 || !networks[0].IsValid()) {
			t.Errorf("--allow %q is taken, as %v", text, networks)
		}
	})
}
