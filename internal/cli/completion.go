package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/cli/command"
)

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
