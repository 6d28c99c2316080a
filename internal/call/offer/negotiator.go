// Package offer agrees on a call's media by SDP offer and answer (RFC 3264). It
// does no I/O, and knows nothing of SIP.
package offer

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel/internal/dtn/fallback"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// Config says what this end wants. The zero value takes every codec, and SRTP if the peer has it.
type Config struct {
	// Codecs are among [CodecNames], in the order of preference. Nil means all.
	Codecs []string

	SRTP SRTP

	// SampleRate is that of the listener's audio, which Opus is decoded to suit.
	SampleRate int

	// Bundles is where this end takes them in this call. The zero value offers no fallback.
	Bundles fallback.Address
}

// An Agreement is the outcome of one offer and its answer.
type Agreement struct {
	Media voxkeel.Media
	Peer  peerfilter.Peer

	// Bundles is where the peer takes them, if both ends have agreed to fall back on them.
	Bundles fallback.Address

	// Held says that the peer does not want our audio, and Quiet that it sends none.
	Held, Quiet bool
}

// A Negotiator makes and takes one call's offers and answers. A copy keeps the
// state, so that a change can be undone. It is not safe for concurrent use.
type Negotiator struct {
	// Local is where this end receives RTP. RTCP has the next port.
	Local netip.AddrPort

	// Holding says that this end has put the call on hold: it neither talks nor listens.
	Holding bool

	config        Config
	agreed        bool
	takesLinkOpus bool // Opus is among its codecs, even while an answer narrows those down

	// What our descriptions say.
	formats       []format
	profile       profile
	crypto        crypto
	nack          string // the formats that NACKs are for, as in an rtcp-fb line, or "" for none
	multiplexed   bool
	bundling      bool
	before, after []string // the m= lines of the sections that were turned down

	session, version uint64
	origin           string // the first address, which names the session for good
	last             string // description, without its origin
}

// New returns a negotiator that has yet to offer or answer.
func New(config Config, local netip.AddrPort) *Negotiator {
	if config.Codecs == nil {
		config.Codecs = CodecNames()
	}
	n := &Negotiator{Local: local, config: config, formats: offered(config.Codecs), profile: avp, nack: anyFormat, multiplexed: true, session: uint64(rand.Uint32() >> 1)}
	if n.bundling = config.Bundles.Endpoint != ""; config.SRTP != SRTPOff {
		// The one suite that every SRTP peer has.
		n.crypto = crypto{1, srtp.AES128SHA80, srtp.AES128SHA80.NewKey()}
	}
	if config.SRTP == SRTPRequired {
		n.profile = savp
	}
	n.takesLinkOpus = slices.Contains(config.Codecs, "opus")
	return n
}

// Offer returns an offer: at first of all that we can do, and later of what was agreed.
func (n *Negotiator) Offer() []byte {
	var upgrade []string
	if !n.agreed {
		upgrade = n.profile.upgrade()
	}
	return n.offer(direction{!n.Holding, !n.Holding}, upgrade)
}

// offer is describe for an offer. Its NACKs are for every format, since the answer may choose any.
func (n *Negotiator) offer(d direction, more []string) []byte {
	if n.nack != "" {
		n.nack = anyFormat
	}
	return n.describe(d, more)
}

// Accept takes the answer to our offer, which came from the host signalled. After an error nothing has changed.
func (n *Negotiator) Accept(answer []byte, signalled netip.Addr) (Agreement, error) {
	sections, err := parse(answer)
	if err != nil {
		return Agreement{}, err
	}
	if len(sections) <= len(n.before) || !sections[len(n.before)].isAudio() {
		return Agreement{}, errors.New("the peer turned the audio down")
	}
	s, next := sections[len(n.before)], *n
	theirs := agreeable(s.listed(), func(f format) bool { return slices.ContainsFunc(n.formats, f.same) }, s.fromVoxkeel())
	var remote crypto
	if all := s.cryptos(); len(all) > 0 && all[0].suite == n.crypto.suite {
		remote = all[0]
	} else if s.has("crypto") && n.crypto.key != nil {
		return Agreement{}, errors.New("the peer's SRTP key is of no use with the suite that was offered")
	} else {
		next.crypto = crypto{}
	}
	if err := n.checkSecurity(s, remote); err != nil {
		return Agreement{}, err
	}
	next.profile, next.multiplexed = s.profile(), n.multiplexed && s.has("rtcp-mux")
	agreement, err := next.agree(s, theirs, remote, signalled)
	if err != nil {
		return Agreement{}, err
	}
	// The next offer keeps our numbers, and starts with the codec in use.
	next.formats = nil
	for _, f := range theirs {
		if ours := n.formats[slices.IndexFunc(n.formats, f.same)]; !slices.Contains(next.formats, ours) {
			next.formats = append(next.formats, ours)
		}
	}
	next.formats = echoed(next.formats)
	*n = next
	return agreement, nil
}

// Answer answers an offer, which came from the host signalled. After an error nothing has changed.
func (n *Negotiator) Answer(offer []byte, signalled netip.Addr) ([]byte, Agreement, error) {
	sections, err := parse(offer)
	if err != nil {
		return nil, Agreement{}, err
	}
	var first error
	for i, s := range sections {
		if !s.isAudio() {
			continue
		}
		next := *n
		agreement, upgrade, err := next.takeOffer(s, signalled)
		if err != nil {
			if first == nil {
				first = err
			}
			continue
		}
		next.before, next.after = refusals(sections[:i]), refusals(sections[i+1:])
		*n = next
		return n.describe(direction{!agreement.Media.Hold, !agreement.Quiet}, upgrade), agreement, nil
	}
	if first == nil {
		first = errors.New("the offer has no audio over RTP/AVP, AVPF, SAVP or SAVPF")
	}
	return nil, Agreement{}, first
}

func (n *Negotiator) takeOffer(s section, signalled netip.Addr) (_ Agreement, upgrade []string, err error) {
	theirs := agreeable(s.listed(), func(f format) bool {
		if f.same(linkOpus) {
			return n.takesLinkOpus
		}
		return !f.isCodec() || slices.Contains(n.config.Codecs, strings.ToLower(f.name)) && n.canSend(f)
	}, s.fromVoxkeel())
	var remote crypto
	if all := s.cryptos(); len(all) > 0 && n.config.SRTP != SRTPOff {
		// A suite that is in use stays, with our key and so with its counters.
		remote = all[max(0, slices.IndexFunc(all, func(c crypto) bool { return n.agreed && c.suite == n.crypto.suite }))]
	}
	if err := n.checkSecurity(s, remote); err != nil {
		return Agreement{}, nil, err
	}
	if remote.suite != n.crypto.suite {
		n.crypto = crypto{suite: remote.suite, key: remote.suite.NewKey()}
	}
	n.crypto.tag = remote.tag
	n.formats, n.multiplexed, n.nack = echoed(theirs), s.has("rtcp-mux"), anyFormat
	n.profile, upgrade = s.upgraded()
	agreement, err := n.agree(s, theirs, remote, signalled)
	return agreement, upgrade, err
}

// checkSecurity refuses a description that has less of it than it must. remote is its key, if we can use one.
func (n *Negotiator) checkSecurity(s section, remote crypto) error {
	switch {
	case remote.key != nil && bytes.Equal(remote.key, n.crypto.key):
		return errors.New("the peer sent our own SRTP key back")
	case remote.key != nil:
		return nil
	case s.profile().secure() && n.config.SRTP == SRTPOff:
		return errors.New("the peer requires SRTP, which is switched off")
	case s.profile().secure():
		return errors.New("the peer requires SRTP, but gives no key that we can use")
	case n.config.SRTP == SRTPRequired:
		return errors.New("SRTP is required, and the peer gives no key that we can use")
	case n.agreed && n.crypto.suite != "":
		return errors.New("the call is encrypted, and the peer would go on without SRTP")
	}
	return nil
}

func (s section) isAudio() bool { return s.media == "audio" && s.port != 0 && s.profile().known() }

func (s section) fromVoxkeel() bool { return slices.Contains(s.values("x-voxkeel"), "1") }

func refusals(sections []section) (lines []string) {
	for _, s := range sections {
		lines = append(lines, s.refusal())
	}
	return lines
}

// describe returns our description, whose version rises when anything in it has changed.
func (n *Negotiator) describe(d direction, more []string) []byte {
	host := "IN IP4 " + n.Local.Addr().String()
	if n.Local.Addr().Is6() {
		host = "IN IP6 " + n.Local.Addr().WithZone("").String()
	}
	media := fmt.Sprintf("m=audio %d %s", n.Local.Port(), n.profile)
	var attributes []string
	for _, f := range n.formats {
		media += fmt.Sprintf(" %d", f.number)
		if attributes = append(attributes, fmt.Sprintf("a=rtpmap:%d %s", f.number, f.rtpmap())); f.parameters != "" {
			attributes = append(attributes, fmt.Sprintf("a=fmtp:%d %s", f.number, f.parameters))
		}
	}
	if n.crypto.suite != "" {
		attributes = append(attributes, "a=crypto:"+n.crypto.String())
	}
	if n.nack != "" {
		attributes = append(attributes, "a=rtcp-fb:"+n.nack+" nack")
	}
	if n.multiplexed {
		attributes = append(attributes, "a=rtcp-mux")
	}
	if n.bundling {
		attributes = append(attributes, n.dam())
	}
	attributes = append(attributes, "a=rtcp-xr:voip-metrics", "a=x-voxkeel:1", "a=ptime:20", "a="+d.String())
	text := strings.Join(slices.Concat([]string{"s=-", "c=" + host, "t=0 0"}, n.before, []string{media}, attributes, more, n.after), "\r\n")
	if text != n.last {
		n.version, n.last = n.version+1, text
	}
	if n.origin == "" {
		n.origin = host
	}
	return fmt.Appendf(nil, "v=0\r\no=- %d %d %s\r\n%s\r\n", n.session, n.version, n.origin, text)
}
