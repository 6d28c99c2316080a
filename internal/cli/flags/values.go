// Package flags has the flags that more than one family of commands takes.
package flags

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// Complete makes a shell offer words, and no files, as the values of a flag.
func Complete(cmd *cobra.Command, flag string, words ...string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // the flag is misspelt
	}
}

// CompleteRest makes a shell offer files only for the flags that take them. It returns cmd, whose flags must all be there.
func CompleteRest(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		_, done := cmd.GetFlagCompletionFunc(flag.Name)
		switch value, _ := pflag.UnquoteUsage(flag); {
		case value == "DIR":
			_ = cmd.MarkFlagDirname(flag.Name) // it fails only for a flag that does not exist
		case !done && value != "" && value != "FILE" && value != "PATH":
			Complete(cmd, flag.Name)
		}
	})
	return cmd
}

// A BitRate is a flag in bits a second, such as 160k.
type BitRate int

// Type is for [pflag.Value], as is String.
func (r *BitRate) Type() string { return "rate" }

func (r *BitRate) String() string { return strconv.Itoa(int(*r)) }

// Set reads the flag.
func (r *BitRate) Set(text string) error {
	scale := 1.0
	number := strings.ToLower(text)
	if rest, ok := strings.CutSuffix(number, "k"); ok {
		number, scale = rest, 1e3
	} else if rest, ok := strings.CutSuffix(number, "m"); ok {
		number, scale = rest, 1e6
	}
	value, err := strconv.ParseFloat(number, 64)
	if value *= scale; err != nil || value != 0 && !(value >= 1e3 && value <= 1e9) {
		return errors.New("want bits a second from 1k to 1000M, such as 160k")
	}
	*r = BitRate(math.Round(value))
	return nil
}

// A Percentage is a flag such as 5% or 5, kept as a share.
type Percentage float64

// Type is for [pflag.Value], as is String.
func (p *Percentage) Type() string { return "percent" }

func (p *Percentage) String() string { return strconv.FormatFloat(100*float64(*p), 'g', -1, 64) }

// Set reads the flag.
func (p *Percentage) Set(text string) error {
	value, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if inRange := value >= 0 && value < 100; err != nil || !inRange {
		return errors.New("want a percentage from 0 to under 100, such as 5%")
	}
	*p = Percentage(value / 100)
	return nil
}
