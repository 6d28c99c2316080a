package seal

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
	sealer, _ := NewSealer(suite, key)
	opener, _ := NewOpener(suite, key)
	archive, err := NewArchive(suite, key)
	if err != nil {
		t.Fatal(err)
	}
	plain := func(index uint64) []byte {
		header := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint16([]byte{2 << 6, 0}, uint16(index)), ssrc)
		return binary.BigEndian.AppendUint64(header, index)
	}
	sealed := map[uint64][]byte{}
	for index := uint64(0); index <= last; index += step {
		sealed[index], _ = sealer.Seal(nil, plain(index), false)
	}
	for index, packet := range sealed {
		if _, err := archive.OpenStored(packet, false, index+1<<16); err == nil {
			t.Errorf("packet %d opened in another's place", index)
		}
		if got, err := archive.OpenStored(packet, false, index); err != nil || !bytes.Equal(got, plain(index)) {
			t.Errorf("packet %d: %x, %v", index, got, err)
		}
	}
	opens := func(index uint64) bool { _, _, err := opener.Open(nil, sealed[index], false); return err == nil }
	if !opens(0) || opens(last-step) {
		t.Error("an opener should take the first packet, and not one that is two wraps on")
	}
	if opener.Expect(ssrc, last-step); !opens(last-step) || !opens(last) || opens(last) {
		t.Error("an opener that is told the index should take each packet once")
	}
	if opener.Expect(ssrc, 0); opens(0) {
		t.Error("an old index let a replay in")
	}
}
