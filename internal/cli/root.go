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

// newCompletion takes the place of cobra's, which accepts any shell's name.
func newCompletion() *cobra.Command {
	var env command.Env
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "Print a script that completes commands and flags in a shell",
		Example: `  source <(voxkeel completion bash)
  voxkeel completion zsh > "${fpath[1]}/_voxkeel"
  voxkeel completion fish > ~/.config/fish/completions/voxkeel.fish`,
		Args:      command.OneArgument("a shell: bash, zsh, fish or powershell"),
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		RunE: env.RunE(func(args []string) error {
			root, out := env.Cmd.Root(), env.Stdout
			switch args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(out)
			}
			return command.WrongCall("unknown shell %q: want bash, zsh, fish or powershell", args[0])
		}),
	}
}

// newHelp takes the place of cobra's, which succeeds for an unknown command.
func newHelp() *cobra.Command {
	var env command.Env
	return &cobra.Command{
		Use:     "help [COMMAND]",
		Short:   "Print a command's help",
		Example: "  voxkeel help replay",
		ValidArgsFunction: func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
			for _, other := range cmd.Root().Commands() {
				if len(args) == 0 && other.IsAvailableCommand() {
					names = append(names, other.Name())
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: env.RunE(func(args []string) error {
			topic, rest, err := env.Cmd.Root().Find(args)
			if err != nil || len(rest) > 0 {
				return command.WrongCall("unknown command %q", strings.Join(args, " "))
			}
			topic.InitDefaultHelpFlag()
			topic.InitDefaultVersionFlag()
			return topic.Help()
		}),
	}
}
