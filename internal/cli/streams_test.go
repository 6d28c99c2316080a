package cli

import (
	"slices"
	"strings"
	"testing"
	"time"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func TestStreamsListsCountsAndGuesses(t *testing.T) {
	sender := ct.NewSender(8)
	packets := slices.Delete(sender.Send(pcmuSpeech[:100]...), 10, 12)
	sender.PayloadType, sender.Step = 101, 0
	file := ct.Pcap(packets, sender.Send(ct.Repeat([]byte{1, 10, 0, 160}, 4)...))
	invoke(t, "streams -", file...).expect(0).prints("1 0x11223344 "+ct.Alice+" "+ct.Bob, "102 2 (1.9%)", "PCMA, telephone-event (guess)")
	type record struct {
		SSRC          uint32
		Codec         string
		Packets, Lost int
	}
	if got := decoded[[]record](invoke(t, "streams - --json", file...)); !slices.Equal(got, []record{{0x11223344, "PCMA", 102, 2}}) {
		t.Errorf("got %+v", got)
	}
}

func TestStreamsOfACaptureWithoutAny(t *testing.T) {
	file := ct.Pcap([]ct.Packet{{From: ct.Alice, To: ct.Bob, Payload: []byte("GET /"), Sequence: 1}})
	invoke(t, "streams - --json", file...).expect(0, "there is no UDP").prints("[]")
	invoke(t, "replay -", file...).expect(exitFailure, "there is no UDP")
}

func TestFilesThatCannotBeRead(t *testing.T) {
	wireless := plainCall()
	wireless[20] = 105
	inFolder(t, map[string][]byte{"empty": nil, "song": []byte("RIFF and so forth"), "wireless": wireless})
	for name, want := range map[string]string{
		"missing": "cannot read missing", "empty": "empty: the file is empty", "song": "song: not a pcap", "wireless": "link type 105",
	} {
		invoke(t, "streams "+name).expect(exitFailure, want)
		invoke(t, "replay "+name).expect(exitFailure, want)
	}
}

func TestTextFromACaptureDoesNotReachTheTerminal(t *testing.T) {
	invite := ct.Invite("\x1b]0;x\a", ct.Bob, "RTP/AVP", "rtpmap:96 \x1b[2J/8000")
	file := ct.Pcap(ct.Signal(-time.Second, invite), ct.NewSender(96).Send(pcmuSpeech...))
	for _, line := range []string{"streams -", "replay -"} {
		if o := invoke(t, line, file...).expect(0); strings.Contains(o.stdout+o.stderr, "\x1b") {
			t.Errorf("%s printed %q", line, o.stdout+o.stderr)
		}
	}
}
