package release

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/bbolt"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/cli"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
	"github.com/voxkeel/voxkeel/live"
)

// The README in this folder says how the release wrote its files.
const storedFolder = "testdata/stored"

func TestStoredSpeechReachesTheInbox(t *testing.T) {
	t.Parallel()
	said := speechtest.Audio{PCM: speech.Sample(), Rate: speech.Rate}.Cut(0, 6*time.Second)
	for _, name := range []string{"hung-up-opus-srtp", "killed-pcmu", "behind-opus-srtp"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			folder := unpackStored(t, name)
			callee, messages := openStored(t, filepath.Join(folder, "callee"), 0)
			var caller *live.Node
			if !strings.HasPrefix(name, "behind") {
				caller, _ = openStored(t, filepath.Join(folder, "caller"), callee.NewAddress().Port)
			}
			// The inbox may divide the speech among several messages.
			var heard []int16
			var match speechtest.Match
			timeout := time.After(time.Minute)
			for match.Likeness < 0.9 || match.Silenced > 0 {
				select {
				case m := <-messages:
					heard = append(heard, readMessage(t, m)...)
					match = speechtest.Find(said, speechtest.Audio{PCM: heard, Rate: speech.Rate})
					t.Logf("after a message of %v: %+v", m.Length, match)
				case <-timeout:
					t.Fatalf("the inbox has %d samples, and lacks some of the speech", len(heard))
				}
			}
			for caller != nil && caller.Undelivered() > 0 {
				select {
				case <-time.After(10 * time.Millisecond):
				case <-timeout:
					t.Fatalf("%d bundles stay in the caller's spool", caller.Undelivered())
				}
			}
		})
	}
}

func TestStoredTraceAndEventsAreRead(t *testing.T) {
	t.Parallel()
	type figures struct {
		Packets, Lost int
		Delay         float64 `json:"buffer_delay_ms"`
	}
	replay := func(flags ...string) (f figures) {
		var stdout, stderr bytes.Buffer
		// Only this policy uses route events.
		args := append([]string{"replay", filepath.Join(storedFolder, "route-switches.csv"), "--policy", "rreq", "--json"}, flags...)
		if status := cli.Run(t.Context(), args, strings.NewReader(""), &stdout, &stderr); status != 0 {
			t.Fatalf("%q exits with %d: %s", args, status, &stderr)
		}
		failOn(t, json.Unmarshal(stdout.Bytes(), &f))
		return f
	}
	hinted := replay()
	if hinted.Packets != 998 || hinted.Lost != 2 {
		t.Errorf("the figures are %+v, want 998 packets and 2 lost", hinted)
	}
	noEvents := filepath.Join(t.TempDir(), "none.csv")
	failOn(t, os.WriteFile(noEvents, []byte("at_ms,event,value_ms\n"), 0o600))
	if replay("--events", noEvents) == hinted {
		t.Errorf("the figures are %+v both with the events and without", hinted)
	}
}

func failOn(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// unpackStored returns a new folder with the files of an archive.
func unpackStored(t *testing.T, name string) string {
	t.Helper()
	packed, err := os.ReadFile(filepath.Join(storedFolder, name+".tar.gz"))
	failOn(t, err)
	unzipped, err := gzip.NewReader(bytes.NewReader(packed))
	failOn(t, err)
	folder, archive := t.TempDir(), tar.NewReader(unzipped)
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return folder
		}
		failOn(t, err)
		path := filepath.Join(folder, header.Name)
		if header.Typeflag == tar.TypeDir {
			failOn(t, os.Mkdir(path, 0o700))
			continue
		}
		content, err := io.ReadAll(archive)
		failOn(t, err)
		failOn(t, os.WriteFile(path, content, 0o600))
	}
}

// openStored starts a node on one end's files, as if their call had begun five minutes ago.
// The node dials its peer at a port on loopback, or not at all if that is zero.
func openStored(t *testing.T, folder string, peerPort uint16) (*live.Node, <-chan live.Message) {
	t.Helper()
	calls, err := filepath.Glob(filepath.Join(folder, "calls", "*", "*", "call.json"))
	if len(calls) != 1 {
		t.Fatalf("the calls are %q, want one: %v", calls, err)
	}
	spool := filepath.Join(folder, "node.spool")
	postdateSpool(t, spool, postdateCall(t, calls[0], peerPort))

	var codecs []codec.Codec
	for _, rate := range []int{16000, 48000} {
		c, err := opus.New(opus.Config{SampleRate: rate})
		failOn(t, err)
		codecs = append(codecs, c)
	}
	messages := make(chan live.Message, 100)
	node, err := live.OpenNode(live.NodeConfig{
		Spool: spool, Codecs: codecs,
		OnMessage: func(m live.Message) { messages <- m },
		OnError:   func(err error) { t.Errorf("the %s reports: %v", filepath.Base(folder), err) },
	})
	failOn(t, err)
	t.Cleanup(func() { failOn(t, node.Close()) })
	return node, messages
}

// postdateCall changes the two times and the peer's port in a call.json, and returns how far the times have moved.
func postdateCall(t *testing.T, path string, peerPort uint16) time.Duration {
	t.Helper()
	content, err := os.ReadFile(path)
	failOn(t, err)
	var call, remote map[string]json.RawMessage
	var began, expires time.Time
	failOn(t, json.Unmarshal(content, &call))
	failOn(t, errors.Join(json.Unmarshal(call["began"], &began), json.Unmarshal(call["expires"], &expires), json.Unmarshal(call["remote"], &remote)))
	encode := func(value any) []byte {
		text, err := json.Marshal(value)
		failOn(t, err)
		return text
	}
	shift := time.Since(began) - 5*time.Minute
	remote["port"] = encode(peerPort)
	call["began"], call["expires"], call["remote"] = encode(began.Add(shift)), encode(expires.Add(shift)), encode(remote)
	failOn(t, os.WriteFile(path, encode(call), 0o600))
	return shift
}

// postdateSpool moves the times at which each record was stored and expires. It follows the released layout, and so
// uses none of the product's code. The bundles stay as they are: their lifetimes go by their age blocks.
func postdateSpool(t *testing.T, path string, shift time.Duration) {
	t.Helper()
	db, err := bbolt.Open(path, 0o600, nil)
	failOn(t, err)
	err = db.Update(func(tx *bbolt.Tx) error {
		records, moved := tx.Bucket([]byte("records")), map[string][]byte{}
		err := records.ForEach(func(key, value []byte) error {
			value = slices.Clone(value[:len(value)-crc32.Size])
			for _, micros := range [][]byte{value[1:9], value[9:17]} {
				binary.BigEndian.PutUint64(micros, binary.BigEndian.Uint64(micros)+uint64(shift.Microseconds()))
			}
			moved[string(key)] = binary.BigEndian.AppendUint32(value, crc32.Checksum(slices.Concat(key, value), crc32.MakeTable(crc32.Castagnoli)))
			return nil
		})
		for key, value := range moved {
			err = errors.Join(err, records.Put([]byte(key), value))
		}
		return err
	})
	failOn(t, errors.Join(err, db.Close()))
}

// readMessage returns a message's audio, at the rate of the built-in speech.
func readMessage(t *testing.T, m live.Message) []int16 {
	t.Helper()
	content, err := os.ReadFile(m.Path)
	failOn(t, err)
	pcm, rate, err := wav.Decode(bytes.NewReader(content))
	failOn(t, err)
	return resample.New(rate, speech.Rate).Append(nil, pcm)
}
