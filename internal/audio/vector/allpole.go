package vector

// AllPole runs x through the filter 1/A(z), in place. taps are the
// coefficients of A from z⁻¹ on, and state is the filter's memory in
// transposed form: state[i] is what the past adds to the output i samples from
// now. Both have the same length, and are quickest at 16.
func AllPole(x, taps, state []float32) {
	if fast && len(taps) == 2*lanes {
		allPoleAVX2(x, (*[2 * lanes]float32)(taps), (*[2 * lanes]float32)(state))
		return
	}
	last := len(taps) - 1
	later := state[1 : last+1]
	for n, v := range x {
		y := v + state[0]
		for i, s := range later {
			state[i] = s - float32(taps[i]*y)
		}
		x[n], state[last] = y, 0-float32(taps[last]*y)
	}
}
