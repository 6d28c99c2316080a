//go:build !purego

package vector

import "golang.org/x/sys/cpu"

var fast = cpu.X86.HasAVX2
