package bundle

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// The blocks of the sample bundle in RFC 9173, appendix A.3.1.
const (
	samplePrimary = "88070000820282010282028202018202820201820018281a000f4240"
	sampleAge     = "85070200004319012c"
	samplePayload = "85010100005823526561647920746f2067656e657261746520612033322d62797465207061796c6f6164"
)

func join(blocks ...string) []byte {
	data, _ := hex.DecodeString("9f" + strings.Join(blocks, "") + "ff")
	return data
}

func ours(t testing.TB) *Bundle {
	b := &Bundle{
		ID:    ID{Source: eid(t, "dtn://a/voice"), Created: 800_000_000_000, Sequence: 7},
		Flags: NoFragmenting, Destination: eid(t, "ipn:2.1"), Lifetime: 60_000, Payload: []byte("speech"),
	}
	b.SetAge(5)
	b.SetHops(Hops{Limit: 30, Count: 2})
	b.SetPreviousNode(eid(t, "dtn://c/"))
	return b
}

func TestTheRFCsSampleIsRead(t *testing.T) {
	b, err := Decode(join(samplePrimary, sampleAge, samplePayload))
	if err != nil {
		t.Fatal(err)
	}
	age, _ := b.Age()
	if b.Destination.String() != "ipn:1.2" || b.String() != "ipn:2.1 0.40" || b.Lifetime != 1_000_000 || age != 300 ||
		string(b.Payload) != "Ready to generate a 32-byte payload" || b.Remaining(time.Now()) != 999700*time.Millisecond {
		t.Errorf("got %+v", b)
	}
	if b.SetAge(400); !strings.HasPrefix(hex.EncodeToString(b.Encode()), "9f"+samplePrimary) {
		t.Error("forwarding changes the primary block")
	}
}

func TestCRCs(t *testing.T) {
	if got := x25(x25(0, []byte("1234")), []byte("56789")); got != 0x906e {
		t.Errorf("the check value of X-25 is %#x", got)
	}
	block, _ := hex.DecodeString("86010100014178420000")
	binary.BigEndian.PutUint16(block[len(block)-2:], x25(0, block))
	if _, err := Decode(join(samplePrimary, sampleAge, hex.EncodeToString(block))); err != nil {
		t.Errorf("a block with a CRC-16: %v", err)
	}
}

func TestEveryFlippedBitAndCutIsNoticed(t *testing.T) {
	want := ours(t)
	data := want.Encode()
	got, err := Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	if got.primary = nil; !reflect.DeepEqual(got, want) {
		t.Errorf("%+v comes back as %+v", want, got)
	}
	for bit := range 8 * len(data) {
		bad := slices.Clone(data)
		bad[bit/8] ^= 1 << (bit % 8)
		_, flipped := Decode(bad)
		if _, cut := Decode(data[:bit/8]); flipped == nil || cut == nil {
			t.Errorf("at bit %d, a flip gives %v and a cut %v", bit, flipped, cut)
		}
	}
}

func TestMalformedBundlesAreNamed(t *testing.T) {
	for want, data := range map[string][]byte{
		"not a bundle of version 7": {0x06, 0x81},
		"over the limit":            make([]byte, MaxSize+1),
		"no payload":                join(samplePrimary),
		"the version is 6":          join("8806"+samplePrimary[4:], sampleAge, samplePayload),
		"nor an age":                join(samplePrimary, samplePayload),
		"is not the payload":        join(samplePrimary, sampleAge),
		"number 2 is taken":         join(samplePrimary, sampleAge, sampleAge, samplePayload),
		"type 7 is repeated":        join(samplePrimary, sampleAge, "85070300004101", samplePayload),
		"type 10 is":                join(samplePrimary, sampleAge, "850a03000043820000", samplePayload),
		"must be processed":         join(samplePrimary, sampleAge, "8518c803040040", samplePayload),
		"unknown CRC type":          join(samplePrimary, sampleAge, "86010100034040"),
	} {
		if _, err := Decode(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestUnknownBlocksAreKeptUnlessTheyAskNotToBe(t *testing.T) {
	b, err := Decode(join(samplePrimary, sampleAge, "8518c803000041aa", "8518c904100041bb", samplePayload))
	if err != nil || len(b.Blocks) != 2 || b.Blocks[1].Type != 200 {
		t.Errorf("got %+v, %v", b, err)
	}
}

func TestLifetimeGoesByTheClockOnlyWithoutAnAge(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	b := &Bundle{ID: ID{Created: DTNTime(now)}, Lifetime: 60_000}
	if left := b.Remaining(now.Add(50 * time.Second)); left != 10*time.Second {
		t.Errorf("%v are left", left)
	}
	if b.SetAge(1000); b.Remaining(now.Add(time.Hour)) != 59*time.Second {
		t.Error("a wrong clock ends the lifetime")
	}
}

func TestDeliveryReports(t *testing.T) {
	subject := ID{Source: eid(t, "ipn:2.1"), Created: 1, Sequence: 2}
	const delivered = "8201848481f481f481f581f4008202820201820102" // as in RFC 9171, section 6.1.1
	if got := hex.EncodeToString(DeliveryReport(subject)); got != delivered {
		t.Errorf("the report is %s", got)
	}
	for payload, want := range map[string]bool{
		delivered: true,
		"8201848481f481f482f50981f4008202820201820102":   true,  // with a time
		"8201848481f581f481f481f4008202820201820102":     false, // only received
		"8201868481f481f481f581f40082028202018201020005": false, // of a fragment
	} {
		data, _ := hex.DecodeString(payload)
		if id, ok := (&Bundle{Flags: IsAdminRecord, Payload: data}).Delivered(); ok != want || ok && id != subject {
			t.Errorf("%s gives %v, %v", payload, id, ok)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(ours(f).Encode())
	f.Add(join(samplePrimary, sampleAge, "850a03000043820100", "8506040000458202820100", samplePayload))
	f.Fuzz(func(t *testing.T, data []byte) {
		b, err := Decode(data)
		if err != nil {
			return
		}
		again, err := Decode(b.Encode())
		if err != nil || again.Key() != b.Key() || !bytes.Equal(again.Payload, b.Payload) {
			t.Errorf("%+v comes back as %+v, %v", b, again, err)
		}
	})
}

func FuzzDelivered(f *testing.F) {
	f.Add(DeliveryReport(ours(f).ID))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if id, ok := (&Bundle{Flags: IsAdminRecord, Payload: payload}).Delivered(); ok {
			if again, _ := (&Bundle{Flags: IsAdminRecord, Payload: DeliveryReport(id)}).Delivered(); again != id {
				t.Errorf("%v comes back as %v", id, again)
			}
		}
	})
}

func BenchmarkForward(b *testing.B) {
	second := ours(b)
	second.Payload = make([]byte, 8700) // of G.711 in RTP
	data := second.Encode()
	b.SetBytes(int64(len(data)))
	for b.Loop() {
		read, err := Decode(data)
		if err != nil {
			b.Fatal(err)
		}
		read.SetAge(9)
		read.Encode()
	}
}

func TestFragmentsAndAnonymousBundlesHaveKeysOfTheirOwn(t *testing.T) {
	id, keys := ours(t).ID, map[Key]bool{}
	for _, b := range []Bundle{{ID: id}, {ID: id, Flags: IsFragment}, {ID: id, Flags: IsFragment, Offset: 1}, {Payload: []byte("a")}, {Payload: []byte("b")}} {
		if keys[b.Key()] {
			t.Errorf("%+v passes for a duplicate", b)
		}
		keys[b.Key()] = true
	}
}
