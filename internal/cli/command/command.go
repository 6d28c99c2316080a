// Package command is what all of voxkeel's commands share: their streams, their
// input and output files, and the errors that decide the exit status.
package command

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"text/tabwriter"

	"github.com/spf13/cobra"
)

// An Env is the surroundings of a running command. Each command embeds one.
type Env struct {
	Cmd    *cobra.Command
	Stdout io.Writer
	Console

	// JSON says that results are printed as JSON.
	JSON bool

	printing sync.Mutex    // keeps results apart
	inputs   []fs.FileInfo // no output may replace these
}

// RunE returns cobra's function for a command. It fills in the Env and calls run.
func (e *Env) RunE(run func(args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		e.Cmd, e.Stdout, e.stderr = cmd, cmd.OutOrStdout(), cmd.ErrOrStderr()
		err := run(args)
		if err == nil || errors.As(err, new(wrongCall)) {
			return err
		}
		return Failure{err}
	}
}

// A Failure is an error of a command that was called correctly. Any other
// error, such as those that cobra finds in the arguments, is a wrong call.
type Failure struct{ Cause error }

func (f Failure) Error() string { return f.Cause.Error() }

type wrongCall struct{ error }

// WrongCall returns an error for arguments that could not work with any input.
func WrongCall(format string, args ...any) error { return wrongCall{fmt.Errorf(format, args...)} }

// OneArgument is like cobra.ExactArgs(1), but says what is missing.
func OneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return fmt.Errorf("%s needs %s", cmd.Name(), what)
		}
		if len(args) > 1 {
			return fmt.Errorf("%s takes one argument, so %q is one too many", cmd.Name(), args[1])
		}
		return nil
	}
}

// Given reports whether the user has set a flag.
func (e *Env) Given(flag string) bool { return e.Cmd.Flags().Changed(flag) }

// Interruptible returns a context that Ctrl-C ends, for work that has files to
// clean up. A second Ctrl-C ends the process.
func (e *Env) Interruptible() (context.Context, context.CancelFunc) {
	ctx, stop := signal.NotifyContext(e.Cmd.Context(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// Print prints a result: the record as JSON, or else the table.
func (e *Env) Print(record any, table func(io.Writer), files ...string) error {
	if !e.JSON {
		return e.PrintTable(table, files...)
	}
	e.printing.Lock()
	defer e.printing.Unlock()
	return indentedJSON(e.Stdout, "").Encode(record)
}

// PrintTable lines up the cells that write separates with tabs. The table goes
// to standard error if one of the files that the command writes has taken standard output.
func (e *Env) PrintTable(write func(io.Writer), files ...string) error {
	e.printing.Lock()
	defer e.printing.Unlock()
	buffered := bufio.NewWriter(e.Stdout)
	if slices.ContainsFunc(files, e.IsStdout) {
		buffered.Reset(&e.Console)
	}
	table := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', 0)
	write(table)
	return cmp.Or(table.Flush(), buffered.Flush())
}

// PrintJSONArray prints the records of items as Print would, without holding the text of thousands of them.
func PrintJSONArray[Item, Record any](w io.Writer, items []Item, record func(Item) Record) error {
	var text bytes.Buffer
	encoder := indentedJSON(&text, "  ")
	out, before, end := bufio.NewWriter(w), "[", "[]\n"
	for _, item := range items {
		text.Reset()
		if err := encoder.Encode(record(item)); err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\n  %s", before, bytes.TrimSpace(text.Bytes()))
		before, end = ",", "\n]\n"
	}
	fmt.Fprint(out, end)
	return out.Flush()
}

func indentedJSON(w io.Writer, prefix string) *json.Encoder {
	encoder := json.NewEncoder(w)
	encoder.SetIndent(prefix, "  ")
	encoder.SetEscapeHTML(false)
	return encoder
}
