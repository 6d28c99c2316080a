package engine

import (
	"slices"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

// A voice is the signal processing at one sample rate. It runs at the codec's
// rate, so that the resampler after it sees audio with no gaps.
type voice struct {
	rate      dsp.Rate
	block     int // samples in dsp.Block
	tape      *dsp.Tape
	concealer *dsp.Concealer
	scaler    *dsp.Scaler
	detector  *dsp.Detector
	tones     dsp.ToneFinder
	output    output
}

// useRate switches to the voice for a rate, which takes over the audio just
// played. Nothing may be ahead on the tape.
func (e *Engine) useRate(rate dsp.Rate) {
	before := e.voice
	if before != nil && before.rate == rate {
		return
	}
	if i := slices.IndexFunc(e.voices, func(v *voice) bool { return v.rate == rate }); i >= 0 {
		e.voice = e.voices[i]
	} else {
		tape := dsp.NewTape(rate)
		e.voice = &voice{
			rate:      rate,
			block:     rate.Samples(dsp.Block),
			tape:      tape,
			concealer: dsp.NewConcealer(tape, e.config.Method),
			scaler:    dsp.NewScaler(tape),
			detector:  dsp.NewDetector(rate),
			output:    newOutput(rate, e.config.Rate),
		}
		e.voices = append(e.voices, e.voice)
	}
	if before != nil {
		e.tape.TakeOver(before.tape)
		e.concealer.Reset()
		e.output.restart(e.tape.Behind())
	}
}

// load decodes the packets that follow on from the tape, until n samples are
// ahead, and returns how many are.
func (e *Engine) load(n int) int {
	for len(e.tape.Ahead()) < n {
		p := e.store.next()
		switch {
		case p == nil:
		case e.passed(p):
			e.skip(p, Discarded)
			continue
		case p.Start > e.end+timeline.Tolerance:
		case p.Duration == 0:
			// A notice of silence that audio follows at once announced nothing.
			if e.store.covering(e.end+timeline.Tolerance) != nil {
				e.store.drop()
				continue
			}
		case p.Track.rate != e.rate:
		case p.Recovered && len(e.tape.Ahead()) >= e.block: // the original may still come
		default:
			e.decode(p)
			continue
		}
		break
	}
	return len(e.tape.Ahead())
}

// decode moves the next packet from the store to the tape, and reports whether it could.
func (e *Engine) decode(p *packet) bool {
	e.prime(p.Track)
	pcm := e.tape.Extend(e.rate.Samples(p.Duration))
	if !p.Track.decode(pcm, p) {
		e.tape.Truncate(len(pcm))
		e.gap.missing += 1 + p.missing
		e.skip(p, Discarded)
		return false
	}
	// A copy in a longer packet can overlap what is there.
	kept := len(pcm)
	if overlap := e.end - p.Start; overlap > timeline.Tolerance && !e.gap.first {
		n := min(e.rate.Samples(overlap), len(pcm))
		copy(pcm, pcm[n:])
		e.tape.Truncate(n)
		kept -= n
	}
	if e.verbatim != nil {
		e.verbatim.decoded(p, kept, kept == len(pcm))
	}
	e.end, e.packet, e.track, e.gap.missing = p.end(), p.Duration, p.Track, 0
	e.ledger.load(p)
	e.store.drop()
	return true
}

// An output converts a voice's audio to the rate that the caller pulls.
type output struct {
	resampler *resample.Resampler // nil if the rates are equal
	converted []int16
	left      []int16 // the part of converted that has not been pulled
}

func newOutput(from, to dsp.Rate) output {
	if from == to {
		return output{}
	}
	return output{resampler: resample.New(int(from), int(to))}
}

// needed returns how many of the voice's samples give n of the output's.
func (o *output) needed(n int) int {
	if o.resampler == nil {
		return n
	}
	return max(1, o.resampler.Needed(n))
}

// convert writes as much as fits of pcm to dst, and keeps the rest for drain.
func (o *output) convert(dst, pcm []int16) int {
	if o.resampler == nil {
		return copy(dst, pcm)
	}
	o.converted = o.resampler.Append(o.converted[:0], pcm)
	o.left = o.converted
	return o.drain(dst)
}

func (o *output) drain(dst []int16) int {
	n := copy(dst, o.left)
	o.left = o.left[n:]
	return n
}

// restart makes the output go on from history, rather than from its own last audio.
func (o *output) restart(history []int16) {
	o.convert(nil, history)
	o.left = nil
}

// prime readies a decoder that has not heard the audio before its next packet,
// as for a GSM copy among G.711. Such a decoder predicts from what it last
// played, so it is given the end of the tape, encoded here much as the sender did.
// A decoder that conceals is left alone: it has its own way back.
func (e *Engine) prime(t *Track) {
	if t == e.track || e.track == nil || t.concealer != nil {
		return
	}
	n := e.rate.Samples(primingFrame)
	if t.primer == nil {
		encoder, err := t.codec.NewEncoder()
		if err != nil {
			return
		}
		const mostBytesPerSample = 4 // stereo L16
		t.primer, t.primerPayload, t.primerPCM = encoder, make([]byte, mostBytesPerSample*n), make([]int16, n)
	}
	for past := e.tape.Around(primingFrames*n, len(e.tape.Ahead())); len(past) > 0; past = past[n:] {
		size, err := t.primer.Encode(t.primerPayload, past[:n])
		if err != nil {
			return
		}
		if _, err := t.decoder.Decode(t.primerPCM, t.primerPayload[:size]); err != nil {
			return
		}
	}
}
