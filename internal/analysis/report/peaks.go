package report

import (
	"math"
	"strconv"
	"time"
)

// Peaks keep the highest value in each step of time. When there would be too
// many steps they double in length, so memory is bounded and no peak is lost.
type Peaks struct {
	step   time.Duration
	limit  int
	values values
}

// NewPeaks returns peaks that start with the given step, and never have more than limit steps.
func NewPeaks(step time.Duration, limit int) *Peaks { return &Peaks{step: step, limit: limit} }

// Add records a value. Times may come in any order; one before zero counts as zero.
func (p *Peaks) Add(at time.Duration, value float64) {
	for at/p.step >= time.Duration(p.limit) {
		p.values, p.step = p.every(2*p.step), 2*p.step
	}
	p.values = p.values.raise(int(max(0, at)/p.step), float32(value))
}

// every returns a copy of the values at a step that is no shorter.
func (p *Peaks) every(step time.Duration) values {
	var coarse values
	for i, v := range p.values {
		coarse = coarse.raise(int(time.Duration(i)*p.step/step), v)
	}
	return coarse
}

// values are evenly spaced in time.
type values []float32

// none is the value of a step that has none. Any other is higher.
const none = -math.MaxFloat32

func (v values) raise(i int, value float32) values {
	for len(v) <= i {
		v = append(v, none)
	}
	if value > v[i] && value <= math.MaxFloat32 {
		v[i] = value
	}
	return v
}

// hold fills each run of up to longest empty steps with the value before it.
func (v values) hold(longest int) {
	last := -1
	for i, value := range v {
		if value == none {
			continue
		}
		if last >= 0 && i-last-1 <= longest {
			for j := last + 1; j < i; j++ {
				v[j] = v[last]
			}
		}
		last = i
	}
}

// MarshalJSON keeps one decimal place, which is all that the page shows.
func (v values) MarshalJSON() ([]byte, error) {
	out := []byte{'['}
	for i, value := range v {
		if i > 0 {
			out = append(out, ',')
		}
		if value == none {
			out = append(out, "null"...)
		} else {
			out = strconv.AppendFloat(out, math.Round(10*float64(value))/10, 'f', -1, 64)
		}
	}
	return append(out, ']'), nil
}
