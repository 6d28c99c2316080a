package live_test

import (
	"bytes"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
	"github.com/voxkeel/voxkeel/live"
)

var words = speechtest.Audio{PCM: speech.Sample(), Rate: speech.Rate}.Cut(0, 2*time.Second)

// A station is a node with its folder.
type station struct {
	*live.Node
	t        *testing.T
	folder   string
	messages chan live.Message
}

func newStation(t *testing.T) *station {
	s := &station{t: t, folder: t.TempDir(), messages: make(chan live.Message, 16)}
	s.open()
	return s
}

func (s *station) open() {
	node := must(live.OpenNode(live.NodeConfig{
		Spool: filepath.Join(s.folder, "spool"), OnMessage: func(m live.Message) { s.messages <- m }, OnError: func(err error) { s.t.Error(err) },
	}))
	s.Node = node
	s.t.Cleanup(func() { _ = node.Close() })
}

// keys returns the files in which calls' keys are kept.
func (s *station) keys() []string {
	return must(filepath.Glob(filepath.Join(s.folder, "calls", "*", "*", "call.json")))
}

func (s *station) receives(words speechtest.Audio) {
	s.t.Helper()
	var heard speechtest.Audio
	for m := (speechtest.Match{}); m.Likeness < 0.9 || m.Silenced > 0.02; m = speechtest.Find(words, heard) {
		pcm, rate, err := wav.Decode(bytes.NewReader(must(os.ReadFile(receive(s.t, s.messages).Path))))
		if heard.PCM, heard.Rate = append(heard.PCM, pcm...), rate; err != nil {
			s.t.Fatal(err)
		}
	}
}

// An outage is a call whose UDP can be cut, while its nodes can still meet.
type outage struct {
	talker, listener *live.Call
	from, to         *station
	cut              atomic.Bool
}

func newOutage(t *testing.T, change func(*live.Fallback)) *outage {
	t.Parallel()
	o := &outage{from: newStation(t), to: newStation(t)}
	stations, addresses := []*station{o.from, o.to}, []live.BundleAddress{o.from.NewAddress(), o.to.NewAddress()}
	relay := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback)))
	t.Cleanup(func() { _ = relay.Close() })
	var ends [2]netip.AddrPort
	o.talker, o.listener = connect(t, loopback, func(end int, config *live.Config) {
		ends[1-end], config.Peer.RTP = config.Peer.RTP, netip.MustParseAddrPort(relay.LocalAddr().String())
		encrypt(end, config)
		config.Peer.Bundles = addresses[1-end]
		config.Fallback = live.Fallback{Node: stations[end].Node, Local: addresses[end], ReportInterval: 300 * time.Millisecond}
		change(&config.Fallback)
	})
	go func() {
		for buffer := make([]byte, 2000); ; {
			n, from, err := relay.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			if !o.cut.Load() {
				_, _ = relay.WriteToUDPAddrPort(buffer[:n], ends[1-slices.Index(ends[:], from)])
			}
		}
	}()
	o.say(nil)
	return o
}

// say sends words, and some silence after them.
func (o *outage) say(pcm []int16) {
	_ = o.talker.Write(slices.Concat(pcm, make([]int16, speech.Rate/2)))
}

// listen records the listener until the function that it returns is called.
func (o *outage) listen() func() speechtest.Audio {
	done := make(chan []int16)
	go func() {
		pcm := make([]int16, 60*speech.Rate)
		n, _ := o.listener.Read(pcm)
		done <- pcm[:n]
	}()
	return func() speechtest.Audio {
		_ = o.listener.Close()
		return speechtest.Audio{PCM: <-done, Rate: speech.Rate}
	}
}

func awaitEvent(t *testing.T, c *live.Call, kind live.EventKind) {
	t.Helper()
	for receive(t, c.Events()).Kind != kind {
		continue
	}
}

func TestSpeechCrossesAnOutageAndTheCallReturnsToLive(t *testing.T) {
	o := newOutage(t, func(*live.Fallback) {})
	heard := o.listen()
	o.cut.Store(true)
	o.say(words.PCM)
	awaitEvent(t, o.talker, live.EventOutage)
	awaitEvent(t, o.listener, live.EventBehind)
	o.cut.Store(false)
	until(t, "the call is live", func() bool {
		o.say(nil)
		return !o.talker.Stats().Fallback.InBundles && o.listener.Stats().Fallback.Behind == 0
	})
	awaitEvent(t, o.talker, live.EventLive)
	_ = o.talker.Close()
	if m := speechtest.Find(words, heard()); m.Likeness < 0.85 || m.Silenced > 0.05 {
		t.Errorf("the speech is heard as %+v", m)
	}
	if s := o.listener.Stats(); s.Receiver.PacketsLost+s.Receiver.PacketsDiscarded != 0 || len(o.to.messages) != 0 {
		t.Errorf("the listener has %+v, and %d messages", s.Receiver, len(o.to.messages))
	}
}

func TestAHealthyCallLeavesNothingBehind(t *testing.T) {
	o := newOutage(t, func(f *live.Fallback) { f.ReportInterval = 5 * time.Second })
	heard := o.listen()
	o.say(words.PCM[:speech.Rate/2])
	until(t, "the keys are kept", func() bool { return len(o.to.keys()) == 1 })
	if mode := must(os.Stat(o.to.keys()[0])).Mode(); mode&0o077 != 0 && filepath.Separator == '/' {
		t.Errorf("the keys' file is %v", mode)
	}
	_ = o.talker.Close()
	heard()
	if left := slices.Concat(o.from.keys(), o.to.keys()); len(left)+o.from.Undelivered()+o.to.Undelivered()+len(o.to.messages) != 0 {
		t.Errorf("%q and %d bundles are left", left, o.from.Undelivered())
	}
}

func TestWordsAfterAHangUpReachTheInboxOfANodeThatRestarts(t *testing.T) {
	o := newOutage(t, func(*live.Fallback) {})
	o.cut.Store(true)
	until(t, "the listener misses the talker", func() bool { return o.listener.Stats().Fallback.InBundles })
	// The node goes first, or a bundle might bring the talker the goodbye.
	_, _ = o.to.Close(), o.listener.Close()
	o.say(words.PCM)
	_ = o.talker.Close()
	if s := o.talker.Stats().Fallback; s.Undelivered < 2*time.Second || o.from.Undelivered() == 0 {
		t.Fatalf("the talker has %+v", s)
	}
	_ = o.from.Close()
	_ = filepath.WalkDir(o.from.folder, func(path string, _ fs.DirEntry, _ error) error {
		if content, _ := os.ReadFile(path); bytes.Contains(content, bytes.Repeat([]byte{0xff}, 160)) {
			t.Errorf("%s holds PCMU's silence in the clear", path)
		}
		return nil
	})
	o.from.open()
	o.to.open()
	o.to.receives(words)
	until(t, "the talker's node knows", func() bool { return o.from.Undelivered() == 0 })
}

func TestABacklogThatWasNotPlayedReachesTheInbox(t *testing.T) {
	o := newOutage(t, func(*live.Fallback) {})
	o.cut.Store(true)
	o.say(words.PCM)
	until(t, "it has arrived", func() bool { o.say(nil); return o.listener.Stats().Receiver.Buffered > 2500*time.Millisecond })
	_ = o.listener.Close()
	o.to.receives(words)
}

func TestAToneTellsOfTheOutage(t *testing.T) {
	o := newOutage(t, func(f *live.Fallback) { f.Tone = true })
	heard := o.listen()
	o.cut.Store(true)
	awaitEvent(t, o.listener, live.EventOutage)
	o.say(nil)
	if peak := slices.Max(heard().PCM); peak < 1000 || peak > 4000 {
		t.Errorf("the loudest sample of a silent call is %d", peak)
	}
}

func TestNewKeysEndTheFallback(t *testing.T) {
	o := newOutage(t, func(*live.Fallback) {})
	if err := o.talker.Update(media, live.Peer{RTP: o.talker.Stats().Peer}); err != nil || o.talker.Stats().Fallback.On || !o.listener.Stats().Fallback.On {
		t.Errorf("the talker has %+v: %v", o.talker.Stats().Fallback, err)
	}
}
