package route

import (
	"errors"
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
)

// hopLimit is well above the longest path among a few dozen carriers, and ends a loop among routers.
const hopLimit = 64

// Send makes a bundle from one of this node's endpoints, and stores it. It counts
// as undelivered until a Delivered or a Dropped event names it.
func (r *Router) Send(now time.Time, from, to bundle.EID, payload []byte, lifetime time.Duration) (bundle.ID, error) {
	switch {
	case from.Node() != r.config.ID:
		return bundle.ID{}, fmt.Errorf("%v is not an endpoint of %v", from, r.config.ID)
	case to.IsZero():
		return bundle.ID{}, errors.New("a bundle needs a destination")
	case lifetime < time.Millisecond || lifetime > r.config.MaxAge:
		return bundle.ID{}, fmt.Errorf("a bundle's lifetime must be from 1ms to %v, not %v", r.config.MaxAge, lifetime)
	case len(payload) > bundle.MaxPayload:
		return bundle.ID{}, fmt.Errorf("a payload of %d bytes is over the limit of %d", len(payload), bundle.MaxPayload)
	}
	b := &bundle.Bundle{ID: bundle.ID{Source: from}, Flags: bundle.ReportDelivery, Destination: to, ReportTo: r.config.ID, Payload: payload}
	err := r.originate(now, b, lifetime)
	return b.ID, err
}

func (r *Router) originate(now time.Time, b *bundle.Bundle, lifetime time.Duration) error {
	b.Flags |= bundle.NoFragmenting
	b.Created, b.Lifetime = bundle.DTNTime(now), bundle.ToMilliseconds(lifetime)
	// After a restart with the clock set back, an ID may have been used.
	for taken := true; taken; r.sequence++ {
		b.Sequence = r.sequence
		taken = r.entries[b.Key()] != nil
	}
	b.SetAge(0)
	b.SetHops(bundle.Hops{Limit: hopLimit})
	_, err := r.keep(Record{Key: b.Key(), Stored: now, Expires: now.Add(lifetime), Own: b.Flags&bundle.IsAdminRecord == 0, Data: b.Encode()}, b)
	return err
}

// reportDelivery tells the source of a bundle that an endpoint here has taken it.
func (r *Router) reportDelivery(now time.Time, subject *bundle.Bundle) {
	report := &bundle.Bundle{
		ID: bundle.ID{Source: r.config.ID}, Flags: bundle.IsAdminRecord, Destination: subject.ReportTo, Payload: bundle.DeliveryReport(subject.ID),
	}
	if err := r.originate(now, report, min(subject.Lifetime.Duration(), r.config.MaxAge)); err != nil {
		r.report(Event{Kind: Failed, Bundle: describe(subject), Err: fmt.Errorf("reporting its delivery: %w", err)})
	}
}

// Receive takes in a bundle from the contact's peer, and keeps data. The outcome
// is Taken only if the bundle is now in the store, or has been before.
func (c *Contact) Receive(now time.Time, data []byte) Outcome {
	r := c.router
	refuse := func(outcome Outcome, held Held, err error) Outcome {
		r.report(Event{Kind: Refused, Bundle: held, Peer: c.name, Err: err})
		return outcome
	}
	b, err := bundle.Decode(data)
	if err != nil {
		return refuse(Declined, Held{}, err)
	}
	key := b.Key()
	if e := r.entries[key]; e != nil {
		r.stats.Duplicates++
		c.peerHas(e)
		return Taken
	}
	if err := c.admit(now, b, len(data)); err != nil {
		return refuse(Declined, describe(b), err)
	}
	// A report frees every node that it passes from carrying its subject.
	if subject, ok := b.Delivered(); ok {
		if e := r.entries[subject.Key()]; e != nil && !e.done && e.node == b.Source.Node() && e.node != r.config.ID {
			r.arrived(e)
		}
	}
	record := Record{Key: key, Stored: now, Expires: now.Add(min(b.Remaining(now), r.config.MaxAge)), Data: data}
	// An acknowledgement to the source itself says as much as a report.
	told := !c.peer.Unacknowledged && c.peer.ID == b.ReportTo.Node()
	record.ReportDue = b.Flags&(bundle.ReportDelivery|bundle.IsAdminRecord) == bundle.ReportDelivery && !b.ReportTo.IsZero() && !told
	kept := b
	if b.Flags&bundle.IsAdminRecord != 0 && b.Destination == r.config.ID {
		record.Data, kept = nil, nil // it has had its effect
	}
	e, err := r.keep(record, kept)
	if err != nil {
		return refuse(Later, describe(b), err)
	}
	r.stats.Received++
	c.peerHas(e)
	return Taken
}

// headroom is more than forwarding adds to a bundle: a previous node, a longer age, and CRCs.
const headroom = 1024

// admit returns why a bundle is of no use to this node, or nil.
func (c *Contact) admit(now time.Time, b *bundle.Bundle, size int) error {
	local := b.Destination.Node() == c.router.config.ID
	hops, counted := b.Hops()
	switch {
	case b.Remaining(now) <= 0:
		return ErrExpired
	case b.Destination.IsZero():
		return errors.New("it has no destination")
	case !local && c.peer.Role == Direct:
		return errors.New("this node carries nothing for that neighbour")
	case !local && size > bundle.MaxSize-headroom:
		return errors.New("it is too large to forward")
	case counted && (hops.Count > hops.Limit || !local && hops.Count == hops.Limit):
		return fmt.Errorf("it has reached its limit of %d hops", hops.Limit)
	case local && b.Flags&bundle.IsFragment != 0:
		return errors.New("it is a fragment, and this node does not reassemble")
	}
	return nil
}
