package dsp

// Below this share of the output, a continuation is too faint for its phase to matter.
const audiblePresence = 0.5

// Resume ends a gap whose length is free: it inserts less than one pitch
// period, as much as brings the continuation into step with the audio ahead.
// It returns the samples inserted, and those made or changed.
func (c *Concealer) Resume() (inserted, made int) {
	if c.method != Predict {
		return 0, c.joinBaseline(0)
	}
	c.begin()
	join, ahead := c.tape.rate.Samples(Join), c.tape.Ahead()
	if !c.voiced() || c.presence < audiblePresence || len(ahead) < join {
		return join, c.Bridge(join)
	}
	c.active = false
	c.continueForward(len(c.forward.cycle) + join)
	c.far = floats(c.far, ahead[:join])
	inserted, _ = c.analyser.matcher.best(c.far, c.voice)
	c.insert(c.voice[:inserted])
	crossFade(c.tape.Ahead()[inserted:inserted+join], c.voice[inserted:inserted+join], c.far)
	return inserted, inserted + join
}

// Wake ends a silence. It inserts n samples of background, of which only the
// last lead into the audio ahead: speech that begins has no earlier part to restore.
func (c *Concealer) Wake(n int) {
	c.Hush()
	c.makeUp(n, 0)
	c.active = false
	ahead := c.tape.Ahead()
	if lead := min(c.tape.rate.Samples(edge), n, len(ahead)-1); c.method == Predict {
		for i := range lead {
			v := &c.voice[n-1-i]
			*v += ease(float32(lead-i)/float32(lead+1)) * (mirror(ahead[0], ahead[i+1]) - *v)
		}
	}
	c.insert(c.voice)
}
