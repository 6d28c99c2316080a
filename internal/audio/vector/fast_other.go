//go:build !amd64 || purego

package vector

// fast is a variable only so that one test serves every processor.
var fast = false

const noKernel = "vector: no kernel for this processor"

func dotAVX2(_, _ []float32) float32                     { panic(noKernel) }
func correlateAVX2(_ *float32, _, _ []float32)           { panic(noKernel) }
func latticeAVX2(_, _ []float32, _ float32)              { panic(noKernel) }
func floatsAVX2(_ []float32, _ []int16)                  { panic(noKernel) }
func samplesAVX2(_ []int16, _ []float32)                 { panic(noKernel) }
func momentsAVX2(_, _ []int16) (sum, power, slope int64) { panic(noKernel) }
func allPoleAVX2(_ []float32, _, _ *[2 * lanes]float32)  { panic(noKernel) }
