package bridge

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/backstage"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
	"github.com/voxkeel/voxkeel/playout"
)

// A phone is sent its stream whatever its reports say. This rate is above any codec's.
const phoneRate = 2_000_000

// A leg is the session with one peer, and the way on of the audio that comes from it.
type leg struct {
	bridge *Bridge
	side   Side
	other  *leg

	terms      *Terms // nil until there is an agreement
	link       bool
	codec      codec.Codec
	filter     peerfilter.Filter
	session    *voxkeel.Session
	backstage  backstage.Session
	nextReport time.Time
	bundles    *bundles // nil if there is no fallback

	forwarding bool
	forward    func(transmit.Foreign) // forwardPacket, bound once
	player     player
	fax        faxEar

	heard           time.Time // when the last packet arrived
	refused, digits int64
	earlier         Counts // of sessions that have been replaced
}

func (l *leg) joined() bool { return l.terms != nil && l.other.terms != nil }

// configure puts the terms in force.
func (l *leg) configure() error {
	link := l.terms.Media.Voxkeel && (l.terms.Relay || l.other.terms == nil || !l.other.terms.Relay)
	media := l.media(link)
	inUse := media.Send[0].Codec
	var err error
	if l.session != nil && link == l.link && inUse.Info().SampleRate == l.codec.Info().SampleRate {
		err = l.session.SetMedia(media)
	} else {
		err = l.start(media, link)
	}
	if err == nil {
		l.link, l.codec = link, inUse
	}
	return err
}

// media returns what the session makes of the terms.
func (l *leg) media(link bool) voxkeel.Media {
	m := l.terms.Media
	first := m.Send[0]
	m.Send = slices.DeleteFunc(slices.Clone(m.Send), func(f voxkeel.Format) bool {
		switch f.Kind {
		case voxkeel.FormatAudio:
			return f.PayloadType != first.PayloadType && (!link || l.bridge.fax)
		case voxkeel.FormatRedundancy, voxkeel.FormatParity:
			return !link
		default:
			return false
		}
	})
	m.Receive = slices.Clone(m.Receive)
	for i := range m.Receive {
		if f := &m.Receive[i]; f.Kind == voxkeel.FormatAudio {
			f.Codec = l.player.originals.watch(f.Codec)
		}
	}
	// In-band FEC is the encoder's, and the metrics would be of audio that may not be played here.
	m.Voxkeel, m.InBandFEC, m.ExtendedReports = link, false, false
	return m
}

// start makes a new session. It runs at its codec's rate, so that audio can be compared with what was decoded.
func (l *leg) start(media voxkeel.Media, link bool) error {
	config := l.bridge.config.Session()
	if !link {
		config.Sender = voxkeel.SenderConfig{MinRate: phoneRate, Seed: config.Sender.Seed}
	}
	const udpOverIPv4, udpOverIPv6 = 28, 48
	sender, peer := &config.Sender, l.terms.Peer
	sender.Media, sender.SampleRate, sender.SendSilence = media, media.Send[0].Codec.Info().SampleRate, true
	if sender.Overhead = udpOverIPv4 + peer.Suite.Overhead(); peer.RTP.Addr().Unmap().Is6() {
		sender.Overhead += udpOverIPv6 - udpOverIPv4
	}
	config.Receiver.SampleRate, config.Receiver.OnDigit = 0, l.keyUp
	config.Receiver.OnPacket = l.played
	if config.Receiver.Policy == nil {
		config.Receiver.Policy = &startup{Policy: playout.Auto(config.Receiver.Profile)}
	}
	session, err := voxkeel.NewSession(config)
	if err != nil {
		return err
	}
	if l.earlier = l.stats().Counts; l.session != nil {
		backstage.Of(session).Succeed(l.backstage)
	}
	l.session, l.backstage, l.player.due = session, backstage.Of(session), time.Time{}
	l.backstage.Wrap(func(p playout.Policy) playout.Policy {
		l.player.grid = grid{Policy: p, least: config.Receiver.MinDelay, most: config.Receiver.MaxDelay}
		return &l.player.grid
	})
	return nil
}

// chooseWay settles whether this leg's audio is forwarded or played out.
func (l *leg) chooseWay() {
	if l.forwarding = l.other.link && !l.link; l.forwarding {
		l.player.due = time.Time{}
	}
	l.player.configure(l.codec.Info(), l.other.codec.Info(), l.other.terms.Media.PacketTime, l.bridge.fax)
}
