package codec_test

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

// peerDigests holds the start of the SHA-256 of digestInput encoded, and of that
// decoded again, by spandsp 0.0.6 (G.711, G.722) and libgsm 1.0.22. The interop
// tests check that the peers give them.
var peerDigests = map[string]string{
	"PCMU": "7d8c7ab2b393c198 785c552afea02882",
	"PCMA": "cc7809c460080e89 a9709eb9dbd1b34d",
	"G722": "a7122b379017fee0 94d97a0ef01b59e1",
	"GSM":  "abf84765d36f6891 1329831a3df5fc3e",
}

// digestInput is 500 frames of speech, which G.722 takes at twice the speed.
func digestInput() []int16 { return speech.Sample()[:500*160] }

func checkDigests(t *testing.T, name string, stream []byte, decode func([]byte) []int16) {
	t.Helper()
	pcm, err := binary.Append(nil, binary.LittleEndian, decode(stream))
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprintf("%.8x %.8x", sha256.Sum256(stream), sha256.Sum256(pcm)); got != peerDigests[name] {
		t.Errorf("%s: the digests are %q, want %q", name, got, peerDigests[name])
	}
}

func TestSpeechIsBitExactWithThePeers(t *testing.T) {
	for _, c := range []codec.Codec{codec.PCMU(), codec.PCMA(), codec.G722(), codec.GSM()} {
		checkDigests(t, c.Info().Name, encode(t, c, digestInput(), 320), func(stream []byte) []int16 {
			return decode(t, c, stream, 66)
		})
	}
}
