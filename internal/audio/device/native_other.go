//go:build !cgo || (linux && !alsa)

package device

import (
	"errors"
	"runtime"
)

func findNative(Kind, string) (Device, error) {
	if runtime.GOOS == "linux" {
		return nil, errors.New("plain ALSA needs a build with cgo and -tags alsa")
	}
	return nil, errors.New("the system's own sound needs a build with cgo")
}
