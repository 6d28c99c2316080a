package srtp

import (
	"bytes"
	"encoding/binary"
	"testing"
)

func TestExtendTakesTheNearestIndex(t *testing.T) {
	// RFC 3711, appendix A. There is no index before the first.
	for _, test := range []struct {
		near     uint64
		sequence uint16
		want     uint64
	}{{65535, 0, 65536}, {65536, 65535, 65535}, {3<<16 | 100, 32867, 3<<16 | 32867}, {3<<16 | 100, 32869, 2<<16 | 32869}, {5, 65000, 65000}} {
		if got := Extend(test.near, test.sequence); got != test.want {
			t.Errorf("%+v: got %d", test, got)
		}
	}
}

func TestPacketsOpenPastAWrapByTheirIndex(t *testing.T) {
	const suite, ssrc, step, last = AES128SHA80, 7, 10_000, 150_000
	key := suite.NewKey()
	encrypter, _ := NewEncrypter(suite, key)
	decrypter, _ := NewDecrypter(suite, key)
	archive, err := NewArchive(suite, key)
	if err != nil {
		t.Fatal(err)
	}
	plain := func(index uint64) []byte {
		header := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint16([]byte{2 << 6, 0}, uint16(index)), ssrc)
		return binary.BigEndian.AppendUint64(header, index)
	}
	encrypted := map[uint64][]byte{}
	for index := uint64(0); index <= last; index += step {
		encrypted[index], _ = encrypter.Encrypt(nil, plain(index), false)
	}
	for index, packet := range encrypted {
		if _, err := archive.DecryptStored(packet, false, index+1<<16); err == nil {
			t.Errorf("packet %d opened in another's place", index)
		}
		if got, err := archive.DecryptStored(packet, false, index); err != nil || !bytes.Equal(got, plain(index)) {
			t.Errorf("packet %d: %x, %v", index, got, err)
		}
	}
	opens := func(index uint64) bool {
		_, _, err := decrypter.Decrypt(nil, encrypted[index], false)
		return err == nil
	}
	if !opens(0) || opens(last-step) {
		t.Error("a decrypter should take the first packet, and not one that is two wraps on")
	}
	if decrypter.Expect(ssrc, last-step); !opens(last-step) || !opens(last) || opens(last) {
		t.Error("a decrypter that is told the index should take each packet once")
	}
	if decrypter.Expect(ssrc, 0); opens(0) {
		t.Error("an old index let a replay in")
	}
}
