package engine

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
