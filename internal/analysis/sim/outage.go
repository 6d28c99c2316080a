package sim

import (
	"slices"
	"time"
)

// An Outage is a time during which a path loses everything.
type Outage struct{ Start, Length time.Duration }

// End returns when the path is back.
func (o Outage) End() time.Duration { return o.Start + o.Length }

// Cut returns a path that loses what is sent during any of the outages.
func Cut(path Path, outages ...Outage) Path { return cutPath{path, outages} }

type cutPath struct {
	Path
	outages []Outage
}

func (p cutPath) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	if slices.ContainsFunc(p.outages, func(o Outage) bool { return o.Start <= sent && sent < o.End() }) {
		return 0, false
	}
	return p.Path.Carry(sent, bytes)
}

// Holding returns a path that loses a packet rather than hold it for longer than limit.
func Holding(path Path, limit time.Duration) Path { return holdingPath{path, limit} }

type holdingPath struct {
	Path
	limit time.Duration
}

func (p holdingPath) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	arrival, delivered := p.Path.Carry(sent, bytes)
	return arrival, delivered && arrival-sent <= p.limit
}
