package srtp

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func packet(ssrc byte, sequence uint16) []byte {
	return append([]byte{0x80, 0, byte(sequence >> 8), byte(sequence), 0, 0, 0, 0, 0, 0, 0, ssrc}, "the words"...)
}

// The packet of libsrtp's srtp_validate, under the master key of RFC 3711, B.3.
func TestLibsrtpVector(t *testing.T) {
	key := must(hex.DecodeString("e1f97a0d3e018be0d64fa32c06de41390ec675ad498afeebb6960b3aabe6"))
	plain := must(hex.DecodeString("800f1234decafbadcafebabeabababababababababababababababab"))
	want := "800f1234decafbadcafebabe4e55dc4ce79978d88ca4d215949d2402b78d6acc99ea179b8dbb"
	if got := hex.EncodeToString(must(must(NewEncrypter(AES128SHA80, key)).Encrypt(nil, plain, false))); got != want {
		t.Errorf("encrypted as %s", got)
	}
}

func TestEverySuiteRefusesForgeriesAndReplays(t *testing.T) {
	for suite := range suites {
		key := suite.NewKey()
		encrypter, decrypter := must(NewEncrypter(suite, key)), must(NewDecrypter(suite, key))
		for rtcp, plain := range map[bool][]byte{false: packet(1, 7), true: {0x80, 201, 0, 1, 0, 0, 0, 1}} {
			wire := must(encrypter.Encrypt(nil, plain, rtcp))
			if !rtcp && (len(wire) != len(plain)+suite.Overhead() || bytes.Contains(wire, []byte("words"))) {
				t.Errorf("%s: encrypted as %q", suite, wire)
			}
			forged := bytes.Clone(wire)
			forged[len(forged)-1]++
			if _, _, err := decrypter.Decrypt(nil, forged, rtcp); err == nil {
				t.Errorf("%s: a forgery is opened", suite)
			}
			if got, _, err := decrypter.Decrypt(nil, wire, rtcp); err != nil || !bytes.Equal(got, plain) {
				t.Errorf("%s: opened as %q, %v", suite, got, err)
			}
			if _, _, err := decrypter.Decrypt(nil, wire, rtcp); err == nil {
				t.Errorf("%s: a replay is opened", suite)
			}
		}
	}
}

func TestSourcesAreLimited(t *testing.T) {
	key := AES128SHA80.NewKey()
	encrypter, decrypter := must(NewEncrypter(AES128SHA80, key)), must(NewDecrypter(AES128SHA80, key))
	for ssrc := range byte(maxSources + 1) {
		if _, _, err := decrypter.Decrypt(nil, must(encrypter.Encrypt(nil, packet(ssrc, 0), false)), false); (err != nil) != (ssrc == maxSources) {
			t.Errorf("source %d: %v", ssrc, err)
		}
	}
}
