package cli

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/voxkeel/voxkeel/internal/integration/release"
)

func TestReleasedCommandsAndFlags(t *testing.T) {
	root := newRoot()
	root.InitDefaultHelpCmd()
	release.Check(t, "flags", describeCommand(root))
}

// describeCommand returns a line for a command, each of its fixed arguments, flags and shorthands, and those of its subcommands.
func describeCommand(cmd *cobra.Command) []string {
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	path := cmd.CommandPath()
	lines := []string{path}
	for _, argument := range cmd.ValidArgs {
		lines = append(lines, path+" "+argument)
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		lines = append(lines, fmt.Sprintf("%s --%s %s %q", path, flag.Name, flag.Value.Type(), flag.DefValue))
		if flag.Shorthand != "" {
			lines = append(lines, fmt.Sprintf("%s -%s is --%s", path, flag.Shorthand, flag.Name))
		}
	})
	for _, child := range cmd.Commands() {
		lines = append(lines, describeCommand(child)...)
	}
	return lines
}

// Each variable in turn gets a value that its flag either takes or refuses. With no next hop, the relay never starts.
func TestReleasedRelayVariables(t *testing.T) {
	relay, _, err := newRoot().Find([]string{"relay"})
	if err != nil {
		t.Fatal(err)
	}
	var present []string
	relay.Flags().VisitAll(func(flag *pflag.Flag) {
		variable := "VOXKEEL_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		t.Setenv(variable, "?")
		defer t.Setenv(variable, "")
		root := newRoot()
		root.SetArgs([]string{"relay"})
		root.SetErr(io.Discard)
		if cmd, err := root.ExecuteContextC(t.Context()); cmd.Flags().Changed(flag.Name) || strings.Contains(fmt.Sprint(err), variable) {
			present = append(present, variable)
		}
	})
	release.Check(t, "relay-variables", present)
}
