// Handover repeats the experiment of Lykourgiotis, Kotsopoulos and Dagiuklas:
// breaks inside speech, bridged in four ways. The referee stands in for their
// listeners. Run it from bench/ with "go run ./handover".
package main

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/bench/internal/judge"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/playout"
)

func main() {
	speech := flag.String("speech", "speech/talk.wav", "an 8 kHz WAV to send")
	placements := flag.Int("placements", 1, "how many seeded placements of the breaks to average")
	flag.Parse()
	if err := run(*speech, max(1, *placements)); err != nil {
		fmt.Fprintln(os.Stderr, "handover:", err)
		os.Exit(1)
	}
}

func run(speechPath string, placements int) error {
	speech, err := judge.ReadWAV(speechPath)
	if err != nil {
		return err
	}
	if len(speech) < sentence {
		return fmt.Errorf("%s: want at least 8 s of speech, not %d samples", speechPath, len(speech))
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "codec\tbuffer\tbreak")
	for _, s := range schemes {
		fmt.Fprintf(table, "\t%s", s.name)
	}
	for _, c := range conditions() {
		sent, err := encode(speech, c.payloadType)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "\n%s\t%v\t%v", sent.codec, c.buffer, c.length)
		for _, s := range schemes {
			sum := 0.0
			for seed := range placements {
				heard, err := s.play(sent, c, placeBreaks(sent.clean, uint64(seed)))
				if err != nil {
					return err
				}
				sum += judge.Rate(sent.clean, heard).Listening
			}
			fmt.Fprintf(table, "\t%.2f", sum/float64(placements))
		}
	}
	fmt.Fprintln(table)
	return table.Flush()
}

// A condition is one row of the paper's results.
type condition struct {
	payloadType    uint8
	buffer, length time.Duration
}

func conditions() (all []condition) {
	const pcma, gsm = 8, 3
	for _, c := range []condition{{pcma, 60 * time.Millisecond, 0}, {pcma, 80 * time.Millisecond, 0}, {gsm, 60 * time.Millisecond, 0}} {
		for _, ms := range []time.Duration{120, 160, 200} {
			c.length = ms * time.Millisecond
			all = append(all, c)
		}
	}
	return all
}

// The paper's Table 1.
const (
	rate          = 8000
	packetSamples = 160
	packetTime    = 20 * time.Millisecond
	networkDelay  = 50 * time.Millisecond
)

// The paper had one break in each sample of two sentences, which is about one of the referee's segments.
const sentence = 8 * rate

// A scheme is one way through a break.
type scheme struct {
	name        string
	policy      func(buffer time.Duration) playout.Policy
	concealment voxkeel.Concealment
}

func proposal(buffer time.Duration) playout.Policy {
	return playout.Handover(playout.HandoverConfig{Delay: buffer})
}

var schemes = []scheme{
	{"silence", playout.Fixed, voxkeel.ConcealSilence},
	{"waveform", playout.Fixed, voxkeel.ConcealWaveform},
	{"wsola", playout.Fixed, voxkeel.ConcealWSOLA},
	{"proposal", proposal, voxkeel.ConcealWaveform},
	{"auto", func(time.Duration) playout.Policy { return playout.Auto(playout.Conversation) }, voxkeel.ConcealAuto},
}

// A stream is speech in packets, and what they decode to when nothing goes wrong.
type stream struct {
	codec     string
	datagrams [][]byte
	clean     []int16
}

func encode(speech []int16, payloadType uint8) (stream, error) {
	c, _ := codec.Static(payloadType)
	encoder, encoderErr := c.NewEncoder()
	decoder, decoderErr := c.NewDecoder()
	if err := errors.Join(encoderErr, decoderErr); err != nil {
		return stream{}, err
	}
	s := stream{codec: c.Info().Name, clean: make([]int16, len(speech)/packetSamples*packetSamples)}
	payload := make([]byte, packetSamples)
	for at := 0; at < len(s.clean); at += packetSamples {
		n, err := encoder.Encode(payload, speech[at:at+packetSamples])
		if err == nil {
			_, err = decoder.Decode(s.clean[at:], payload[:n])
		}
		if err != nil {
			return stream{}, err
		}
		header := trace.Header{PayloadType: payloadType, Sequence: len(s.datagrams), Send: time.Duration(len(s.datagrams)) * packetTime}
		s.datagrams = append(s.datagrams, append(header.Append(nil), payload[:n]...))
	}
	return s, nil
}

// placeBreaks returns, for each sentence that has such a place, the first packet
// that a break holds. The audio in the buffer and in the held packets is all speech.
func placeBreaks(speech []int16, seed uint64) (packets []int) {
	const (
		before, after = 4, 10
		audible       = 300 // peak of a packet, about 25 dB below the speech's
		tries         = 1000
	)
	random := rand.New(rand.NewPCG(seed, 1))
	for start := 0; start+sentence <= len(speech); start += sentence {
		for range tries {
			first := (start + rate + random.IntN(sentence-2*rate)) / packetSamples
			spoken := true
			for packet := range slices.Chunk(speech[(first-before)*packetSamples:(first+after)*packetSamples], packetSamples) {
				spoken = spoken && slices.Max(packet) > audible
			}
			if spoken {
				packets = append(packets, first)
				break
			}
		}
	}
	return packets
}

// play returns what the listener hears, on the speaker's clock. As in the
// paper, the link goes down just after a packet has arrived.
func (s scheme) play(sent stream, c condition, breaks []int) ([]int16, error) {
	// The paper's buffer counts the packet that has just arrived, which a playout delay does not.
	config := voxkeel.ReceiverConfig{Policy: s.policy(c.buffer - packetTime), Concealment: s.concealment, NetworkDelay: networkDelay}
	rx, err := voxkeel.NewReceiver(config)
	if err != nil {
		return nil, err
	}
	const step = rate / 1000 // pulling every millisecond leaves the buffer at its stated size
	heard, next, linkUp := make([]int16, len(sent.clean)+rate), 0, time.Duration(0)
	for at := 0; at+step <= len(heard); at += step {
		elapsed := time.Duration(at) * time.Second / rate
		now := time.Unix(0, 0).Add(elapsed)
		if elapsed == linkUp {
			rx.Hint(now, voxkeel.LinkUp{})
		}
		for next < len(sent.datagrams) && elapsed >= max(linkUp, time.Duration(next+1)*packetTime+networkDelay) {
			if err := rx.Push(now, sent.datagrams[next]); err != nil {
				return nil, err
			}
			if next++; slices.Contains(breaks, next) {
				linkUp = elapsed + c.length
				rx.Hint(now, voxkeel.LinkDown{Expected: c.length})
			}
		}
		rx.Pull(now, heard[at:at+step])
	}
	return heard, nil
}
