// Package cli is the voxkeel command.
//
// Results go to standard output; notes, warnings and progress go to standard
// error. To add a command, put it in the package of its family, list it in
// newRoot, give it an Example, and run it in a [command.Env], through which it
// prints and writes its files.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/cli/calls"
	"github.com/voxkeel/voxkeel/internal/cli/captures"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/dtn"
	"github.com/voxkeel/voxkeel/internal/cli/simulate"
	"github.com/voxkeel/voxkeel/internal/util/problem"
)

// The exit statuses.
const (
	exitFailure   = 1
	exitWrongCall = 2
)

// Run runs the command with the arguments that follow its name, and returns its exit status.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRoot()
	root.SetArgs(append([]string{}, args...)) // for nil, cobra would read os.Args
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if failure, ok := errors.AsType[command.Failure](err); ok {
		fmt.Fprintf(stderr, "voxkeel: %s\n", problem.Describe(failure.Cause, nil))
		return exitFailure
	}
	// Cobra's suggestions for a misspelt command end in a line feed.
	fmt.Fprintf(stderr, "voxkeel: %s\n", strings.TrimSpace(err.Error()))
	fmt.Fprintf(stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitWrongCall
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "voxkeel",
		Short: "Voxkeel keeps a voice call understandable on a bad network",
		Example: `  voxkeel demo
  voxkeel streams call.pcap
  voxkeel replay call.pcap --wav call.wav`,
		Version:           version(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	root.SetVersionTemplate("voxkeel {{.Version}}\n")
	root.AddCommand(
		simulate.NewDemo(),
		captures.NewReplay(),
		captures.NewStreams(),
		captures.NewCompare(),
		simulate.NewSimulate(),
		calls.NewCall(),
		calls.NewAnswer(),
		calls.NewRelay(),
		dtn.NewDTN(),
		newCompletion(),
	)
	root.SetHelpCommand(newHelp())
	return root
}

// version is the module's, which the go command takes from the tag or the commit.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
