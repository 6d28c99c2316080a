package offer

import (
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel"
)

const (
	relayMark = "x-voxkeel-relay"

	// The dynamic payload types.
	firstDynamic, lastDynamic = 96, 127
)

// A relay offers these beside the caller's codecs: every phone has one of the first two, and the last is for a narrow link.
var spareCodecs = []string{"pcmu", "pcma", "gsm"}

// Preferences are what a description says that a relay must say again to the other side.
type Preferences struct {
	// Codecs are among [CodecNames], in its order of preference.
	Codecs []string

	Digits          bool // it takes telephone events
	Sends, Receives bool
	Secure          bool // it insists on SRTP
	Relay           bool // it is a relay's
}

// Read returns the preferences of a description's first audio, of whose codecs it lists those that config has.
func Read(description []byte, config Config) (Preferences, error) {
	sections, err := parse(description)
	if err != nil {
		return Preferences{}, err
	}
	i := slices.IndexFunc(sections, section.isAudio)
	if i < 0 {
		return Preferences{}, errors.New("there is no audio over RTP/AVP, AVPF, SAVP or SAVPF")
	}
	s, d := sections[i], sections[i].direction()
	w := Preferences{Sends: d.sends, Receives: d.receives, Secure: s.profile().secure(), Relay: s.has(relayMark)}
	for _, f := range s.listed() {
		name := strings.ToLower(f.name)
		if w.Digits = w.Digits || isDigits(f); slices.Contains(config.Codecs, name) && !slices.Contains(w.Codecs, name) {
			w.Codecs = append(w.Codecs, name)
		}
	}
	if len(w.Codecs) == 0 {
		return w, errors.New("no codec in common: we have " + strings.Join(config.Codecs, ", "))
	}
	return w, nil
}

func isDigits(f format) bool { return f.kind() == voxkeel.FormatDigits }

// OfferFor is Offer on behalf of someone with those preferences. Once there is an
// agreement, preferences with no codecs leave the formats as they are.
func (n *Negotiator) OfferFor(w Preferences) []byte {
	more := []string{"a=" + relayMark}
	if !n.agreed {
		more = append(n.profile.upgrade(), more...)
	}
	if len(w.Codecs) > 0 {
		fresh := offered(n.among(slices.Concat(w.Codecs, spareCodecs)))
		if n.takesLinkOpus && slices.ContainsFunc(fresh, func(f format) bool { return f.clock == linkOpus.clock }) {
			fresh = append(fresh, linkOpus)
		}
		if !w.Digits {
			fresh = slices.DeleteFunc(fresh, isDigits)
		}
		if n.agreed {
			renumber(fresh, n.formats)
		}
		n.formats = fresh
	}
	return n.offer(direction{w.Sends, w.Receives}, more)
}

// among returns those of some codecs that we have.
func (n *Negotiator) among(names []string) []string {
	return slices.DeleteFunc(names, func(name string) bool { return !slices.Contains(n.config.Codecs, name) })
}

// renumber keeps the payload types in use from changing their meaning (RFC 3264, section 8.3.2).
func renumber(fresh, inUse []format) {
	for i := range fresh {
		f := &fresh[i]
		taken := func(g format) bool { return g.number == f.number }
		if j := slices.IndexFunc(inUse, f.same); j >= 0 {
			f.number = inUse[j].number
		} else if slices.ContainsFunc(inUse, taken) {
			others := slices.Concat(inUse, fresh)
			for f.number = firstDynamic; f.number < lastDynamic && slices.ContainsFunc(others, taken); {
				f.number++
			}
		}
	}
}

// AnswerFor is Answer on behalf of someone with those preferences. It takes their first codec if the offer has it.
func (n *Negotiator) AnswerFor(offer []byte, signalled netip.Addr, w Preferences) ([]byte, Agreement, error) {
	theirs, err := Read(offer, n.config)
	if err != nil {
		return nil, Agreement{}, err
	}
	next, chosen := *n, theirs.Codecs
	if len(w.Codecs) > 0 && slices.Contains(chosen, w.Codecs[0]) {
		chosen = chosen[slices.Index(chosen, w.Codecs[0]):]
	}
	// The offer's order holds, so of those after the chosen one, only the cheap ones may stay.
	if next.config.Codecs = chosen[:1]; slices.Contains(chosen[1:], "gsm") {
		next.config.Codecs = []string{chosen[0], "gsm"}
	}
	_, agreement, err := next.Answer(offer, signalled)
	if err != nil {
		return nil, Agreement{}, err
	}
	if !w.Digits {
		next.formats = slices.DeleteFunc(next.formats, isDigits)
	}
	sections, _ := parse(offer) // it has been parsed twice already
	_, more := sections[len(next.before)].upgraded()
	// The answer is written again, as the one description after the last.
	next.config, next.version, next.last = n.config, n.version, n.last
	*n = next
	d := direction{!agreement.Media.Hold && w.Sends, !agreement.Quiet && w.Receives}
	return n.describe(d, append(more, "a="+relayMark)), agreement, nil
}

// Follow makes the next description a later one than a copy's last, whatever becomes of that copy.
func (n *Negotiator) Follow(other *Negotiator) {
	n.version, n.last, n.origin = other.version, other.last, other.origin
}
