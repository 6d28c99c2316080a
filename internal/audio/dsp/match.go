package dsp

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// The pitch of a voice lies between 60 and 400 Hz.
const (
	shortestPeriod = 2500 * time.Microsecond
	longestPeriod  = 16 * time.Millisecond
)

// A matcher finds where a piece of audio recurs.
type matcher struct {
	rate                           Rate
	thinPattern, thinned, products []float32
}

// best returns the offset in x at which pattern fits best, and their
// normalised correlation there.
func (m *matcher) best(pattern, x []float32) (offset int, similarity float32) {
	stride := m.rate.stride()
	if stride == 1 || len(x)-len(pattern) < 2*stride {
		return m.scan(pattern, x)
	}
	m.thinPattern, m.thinned = thin(m.thinPattern, pattern, stride), thin(m.thinned, x, stride)
	coarse, _ := m.scan(m.thinPattern, m.thinned)
	from := min(max(0, (coarse-1)*stride), len(x)-len(pattern))
	offset, similarity = m.scan(pattern, x[from:min(len(x), from+2*stride+len(pattern))])
	return from + offset, similarity
}

// scan tries every offset.
func (m *matcher) scan(pattern, x []float32) (offset int, similarity float32) {
	n := len(pattern)
	m.products = resize(m.products, len(x)-n+1)
	vector.Correlate(m.products, pattern, x)
	// The best score is kept as a fraction, to save a division at each offset.
	energy, top, bottom := float64(vector.Dot(x[:n], x))+1, -1e200, 1.0
	for i, p := range m.products {
		if score := float64(p) * math.Abs(float64(p)); score*bottom > top*energy {
			top, bottom, offset = score, energy, i
		}
		if i+n < len(x) {
			entering, leaving := float64(x[i+n]), float64(x[i])
			if energy += entering*entering - leaving*leaving; energy < 1 {
				energy = 1
			}
		}
	}
	return offset, correlation(pattern, x[offset:offset+n])
}

// correlation returns the normalised correlation of two signals of one length.
func correlation(a, b []float32) float32 {
	return vector.Dot(a, b) / (sqrt(vector.Dot(a, a))*sqrt(vector.Dot(b, b)) + 1)
}

// thin sums x in groups of stride.
func thin(buffer, x []float32, stride int) []float32 {
	buffer = resize(buffer, len(x)/stride)
	for i := range buffer {
		var sum float32
		for _, v := range x[i*stride : (i+1)*stride] {
			sum += v
		}
		buffer[i] = sum
	}
	return buffer
}
