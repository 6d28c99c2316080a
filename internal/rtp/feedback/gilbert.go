package feedback

// Gilbert is the two-state model of loss. The zero value loses nothing.
type Gilbert struct {
	P float64 // the chance that a packet is lost when the one before arrived
	Q float64 // the chance that it arrives when the one before was lost
}

// RandomLoss returns the model that loses each packet independently.
func RandomLoss(share float64) Gilbert { return Gilbert{P: share, Q: 1 - share} }

// Loss returns the share of packets lost.
func (g Gilbert) Loss() float64 {
	if g.P <= 0 {
		return 0
	}
	return g.P / (g.P + g.Q)
}
