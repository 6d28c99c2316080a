package sim

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/voxkeel/voxkeel"
)

// resends counts one end's packets that were sent again, and the other's requests for them.
type resends struct {
	asked, resent int
	sent          map[uint16][]byte
}

// countResends returns those of the talker's stream and of the listener's. It fails a test in which a packet changes.
func countResends(t *testing.T, config *Config) (talker, listener *resends) {
	talker, listener = &resends{sent: map[uint16][]byte{}}, &resends{sent: map[uint16][]byte{}}
	config.OnSend = func(_ time.Duration, fromTalker bool, d voxkeel.Datagram) {
		own, other := listener, talker
		if fromTalker {
			own, other = talker, listener
		}
		if d.RTCP {
			other.asked += len(requested(d.Bytes))
			return
		}
		sequence := binary.BigEndian.Uint16(d.Bytes[2:])
		if first, again := own.sent[sequence]; !again {
			own.sent[sequence] = bytes.Clone(d.Bytes)
		} else if own.resent++; !bytes.Equal(first, d.Bytes) {
			t.Errorf("packet %d was % x, and is now % x", sequence, first, d.Bytes)
		}
	}
	return talker, listener
}

// requested returns the sequence numbers that an RTCP packet asks for.
func requested(datagram []byte) (all []uint16) {
	for _, p := range must(rtcp.Unmarshal(datagram)) {
		if nack, ok := p.(*rtcp.TransportLayerNack); ok {
			for _, pair := range nack.Nacks {
				all = append(all, pair.PacketList()...)
			}
		}
	}
	return all
}

func TestResendingBeatsCopiesAndParityOnAShortPathWithBursts(t *testing.T) {
	concealed := map[voxkeel.FEC]float64{}
	for _, fec := range []voxkeel.FEC{voxkeel.FECNACK, voxkeel.FECRED, voxkeel.FECReedSolomon} {
		for seed := range uint64(3) { // one call has only about thirty bursts
			config := talking("pcmu", Model{})
			config.Forward, config.Back = Model{Delay: 10 * ms, Jitter: 2 * ms, Loss: 0.1, Burst: 4}.Paths(1 + seed)
			config.Talker.Sender.FEC, config.Duration = fec, 25*sec
			talker, _ := countResends(t, &config)
			s := must(Run(t.Context(), config, nil))
			if concealed[fec] += s.Concealed() / 3; (talker.resent > 0) != (fec == voxkeel.FECNACK) || int64(talker.resent) != s.Talker.PacketsResent || s.MouthToEar > liveDelay {
				t.Errorf("with %v, %d packets are resent and the delay is %v, with %+v", fec, talker.resent, s.MouthToEar, s.Talker)
			}
		}
	}
	if concealed[voxkeel.FECNACK] >= min(concealed[voxkeel.FECRED], concealed[voxkeel.FECReedSolomon]) {
		t.Errorf("concealed: %v", concealed)
	}
}

func TestNothingIsAskedForThatCannotComeInTime(t *testing.T) {
	config := talking("pcmu", Model{Delay: 300 * ms, Loss: 0.05, Burst: 2})
	config.Talker.Sender.FEC = voxkeel.FECNACK
	talker, _ := countResends(t, &config)
	c := start(t, config)
	c.runFor(2 * sec) // until the round trip is known
	talker.asked = 0
	if c.runFor(15 * sec); talker.asked > 0 || c.sender().Resending || c.Listener.Stats().Receiver.PacketsLost == 0 {
		t.Errorf("%d packets are asked for, with %+v", talker.asked, c.sender())
	}
}

func TestOtherSoftwareResendsBothWaysIfThatIsAgreed(t *testing.T) {
	const loss = 0.08
	for _, agreed := range []bool{true, false} {
		config, media := talking("pcmu", Model{Delay: 10 * ms, Loss: loss}), stranger("pcmu")
		media.NACK, media.Send = agreed, media.Send[:1]
		config.Talker.Sender.Media, config.Listener.Sender.Media = media, media
		talker, listener := countResends(t, &config)
		c := start(t, config)
		c.runFor(15 * sec)
		for stream, hearer := range map[*resends]*voxkeel.Session{talker: c.Listener, listener: c.Talker} {
			concealed := Sample{Listener: hearer.Stats()}.Concealed()
			if (stream.asked > 0) != agreed || (stream.resent > 0) != agreed || (concealed < loss/2) != agreed {
				t.Errorf("agreed %t: %d packets are asked for and %d resent, and %.3f is concealed", agreed, stream.asked, stream.resent, concealed)
			}
		}
	}
}
