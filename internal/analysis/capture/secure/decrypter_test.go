package secure

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/pion/srtp/v3"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

// The lengths of a key with its salt are those of RFC 4568, RFC 6188 and RFC 7714.
var profiles = map[int][]srtp.ProtectionProfile{
	30: {srtp.ProtectionProfileAes128CmHmacSha1_80, srtp.ProtectionProfileAes128CmHmacSha1_32},
	46: {srtp.ProtectionProfileAes256CmHmacSha1_80, srtp.ProtectionProfileAes256CmHmacSha1_32},
	28: {srtp.ProtectionProfileAeadAes128Gcm},
	44: {srtp.ProtectionProfileAeadAes256Gcm},
}

func material(n int, seed byte) []byte { return bytes.Repeat([]byte{seed, 0xfb}, n/2) }

func TestParseKey(t *testing.T) {
	for size := range profiles {
		key := material(size, 1)
		text := base64.StdEncoding.EncodeToString(key)
		for _, form := range []string{text, hex.EncodeToString(key), "inline:" + text, "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + text + "|2^31"} {
			if got, err := ParseKey(form); err != nil || got.material != string(key) {
				t.Errorf("%s: %v", form, err)
			}
		}
	}
	if _, err := ParseKey("c2VjcmV0"); err == nil || strings.Contains(err.Error(), "c2VjcmV0") {
		t.Errorf("a short key gave %v", err)
	}
}

func open(d *Decrypter, p ct.Packet) []byte {
	plain, _ := d.Decrypt(make([]byte, 2000), p.Payload)
	return plain
}

func TestDecrypterFindsTheSuiteAndTheRollover(t *testing.T) {
	plain := ct.NewSender(0).Send(ct.Repeat([]byte("speech"), 40)...) // the numbers wrap at the 16th
	for size, all := range profiles {
		for _, s := range all {
			encrypted := ct.Encrypt(plain, material(size, 1), s)
			for _, order := range [][]int{{0, 14, 17, 15, 15, 39}, {30, 31}} {
				var d Decrypter
				d.Add([]Key{{string(material(size, 2))}, {string(material(size, 1))}})
				for _, i := range order {
					if !bytes.Equal(open(&d, encrypted[i]), plain[i].Payload) {
						t.Errorf("%v: packet %d of %v was not opened", s, i, order)
					}
					d.FreeCipher()
				}
			}
		}
	}
}

func TestDecrypterFollowsAChangeOfKeyAndRejectsForgeries(t *testing.T) {
	plain, profile := ct.NewSender(0).Send(ct.Repeat([]byte("speech"), 40)...), profiles[30][0]
	first, second := ct.Encrypt(plain, material(30, 1), profile), ct.Encrypt(plain, material(30, 2), profile)
	var d Decrypter
	d.Add([]Key{{string(material(30, 1))}})
	first[1].Payload[13]++
	if open(&d, first[0]) == nil || open(&d, first[1]) != nil {
		t.Error("only the packet that was not changed should open")
	}
	for _, p := range second[2:20] {
		if open(&d, p) != nil {
			t.Error("opened without its key")
		}
	}
	if d.Add([]Key{{string(material(30, 2))}}); !bytes.Equal(open(&d, second[20]), plain[20].Payload) {
		t.Error("the new key was not used")
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add("inline:" + base64.StdEncoding.EncodeToString(material(30, 1)))
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := ParseKey(text); err == nil && profiles[len(key.material)] == nil {
			t.Errorf("a key of %d bytes", len(key.material))
		}
	})
}
