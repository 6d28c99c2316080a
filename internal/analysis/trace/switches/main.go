// Switches writes the made-up trace with route switches, as route-switches.csv
// and route-switches.events.csv, into a folder.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: switches FOLDER")
		os.Exit(2)
	}
	t := trace.RouteSwitches(10 * time.Minute)
	name := filepath.Join(os.Args[1], "route-switches")
	if err := errors.Join(os.WriteFile(name+".csv", t.CSV(), 0o666), os.WriteFile(name+".events.csv", t.EventsCSV(), 0o666)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
