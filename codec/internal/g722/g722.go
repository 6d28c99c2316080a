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
