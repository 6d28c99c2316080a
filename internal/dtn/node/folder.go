package node

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/spool"
)

// As many embedded nodes as one user may run at once.
const maxSpools = 64

// Folder returns where this user's spools are: voxkeel in $XDG_STATE_HOME or
// ~/.local/state, and on macOS and Windows in the folder for application data.
func Folder() (string, error) {
	state := os.Getenv("XDG_STATE_HOME")
	var err error
	switch {
	case filepath.IsAbs(state):
	case runtime.GOOS == "darwin" || runtime.GOOS == "windows":
		state, err = os.UserConfigDir()
	default:
		state, err = os.UserHomeDir()
		state = filepath.Join(state, ".local", "state")
	}
	if err != nil {
		return "", fmt.Errorf("there is no folder for the spool: %w", err)
	}
	return filepath.Join(state, "voxkeel"), nil
}

func openSpool(path string, id bundle.EID) (*spool.Spool, error) {
	if path != "" {
		return openAs(path, id)
	}
	folder, err := Folder()
	if err != nil {
		return nil, err
	}
	for i := range maxSpools {
		s, err := openAs(filepath.Join(folder, fmt.Sprintf("node-%d.spool", i+1)), id)
		if !errors.Is(err, spool.ErrInUse) && !errors.Is(err, errOtherNode) {
			return s, err
		}
	}
	return nil, fmt.Errorf("all %d spools in %s are in use", maxSpools, folder)
}

var errOtherNode = errors.New("it belongs to another node")

func openAs(path string, id bundle.EID) (s *spool.Spool, err error) {
	forNew := id
	if id.IsZero() {
		// 80 bits, in base 32.
		if forNew, err = bundle.ParseEID("dtn://vk-" + strings.ToLower(rand.Text()[:16])); err != nil {
			return nil, err
		}
	}
	if s, err = spool.Open(path, forNew); err != nil || id.IsZero() || s.Node() == id {
		return s, err
	}
	return nil, errors.Join(fmt.Errorf("spool %s: %w: %v, not %v", path, errOtherNode, s.Node(), id), s.Close())
}
