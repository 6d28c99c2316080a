package digits

// Pressed returns the event that has begun and not yet ended, as far as it has come.
func (t *Tracker) Pressed() (Digit, bool) {
	if n := len(t.presses); n > 0 && !t.presses[n-1].reported {
		return t.presses[n-1].Digit, true
	}
	return Digit{}, false
}
