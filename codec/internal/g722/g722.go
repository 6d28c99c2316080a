// Package g722 is the arithmetic of ITU-T G.722 at 64 kb/s. Each pair of 16 kHz
// samples is split into a lower and a higher band, which ADPCM codes in 6 and 2
// bits of one byte. Capitals in comments name the Recommendation's blocks.
package g722

// A Coder either encodes one stream or decodes one. Make it with [New].
type Coder struct {
	qmf  qmf
	low  lowBand
	high highBand
}

// New returns a Coder in the reset state.
func New() *Coder { return &Coder{low: newLowBand(), high: newHighBand()} }

// Encode fills codes from twice as many samples.
func (c *Coder) Encode(codes []byte, pcm []int16) {
	for i := range codes {
		low, high := c.qmf.split(pcm[2*i], pcm[2*i+1])
		codes[i] = c.high.encode(high)<<lowBits | c.low.encode(low)
	}
}

// Decode writes two samples to pcm for each of codes.
func (c *Coder) Decode(pcm []int16, codes []byte) {
	for i, code := range codes {
		pcm[2*i], pcm[2*i+1] = c.qmf.merge(c.low.decode(code&(1<<lowBits-1)), c.high.decode(code>>lowBits))
	}
}

func clamp(x, low, high int32) int32 { return max(low, min(x, high)) }

// saturate keeps a value within the 16 bits of the Recommendation's registers.
func saturate(x int32) int32 { return clamp(x, -1<<15, 1<<15-1) }

// limit keeps a value within the 15 bits of a sub-band signal.
func limit(x int32) int32 { return clamp(x, -1<<14, 1<<14-1) }

// qmfTaps holds the even-numbered coefficients of the 24-tap mirror filter,
// times 2¹³. The filter is symmetric, so backwards they are the odd ones.
var qmfTaps = [12]int32{3, -11, 12, 32, -210, 951, 3876, -805, 362, -156, 53, -11}

// qmf is the quadrature mirror filter, in one direction.
type qmf struct {
	// Each delay line is stored twice over, so that the 12 values from newest
	// on are always in one piece.
	even, odd [2 * len(qmfTaps)]int32
	newest    int
}

// split turns two consecutive samples into one of each band.
func (q *qmf) split(first, second int16) (low, high int32) {
	even, odd := q.filter(int32(second), int32(first))
	return limit((even + odd) >> 14), limit((even - odd) >> 14)
}

// merge turns one sample of each band into two consecutive ones.
func (q *qmf) merge(low, high int32) (first, second int16) {
	even, odd := q.filter(low-high, low+high)
	return int16(saturate(even >> 11)), int16(saturate(odd >> 11))
}

func (q *qmf) filter(evenIn, oddIn int32) (evenSum, oddSum int32) {
	const n = len(qmfTaps)
	if q.newest--; q.newest < 0 {
		q.newest = n - 1
	}
	q.even[q.newest], q.even[q.newest+n] = evenIn, evenIn
	q.odd[q.newest], q.odd[q.newest+n] = oddIn, oddIn
	even, odd := (*[n]int32)(q.even[q.newest:]), (*[n]int32)(q.odd[q.newest:])
	for i, tap := range &qmfTaps {
		evenSum += tap * even[i]
		oddSum += tap * odd[n-1-i]
	}
	return evenSum, oddSum
}
