package bundle

import (
	"encoding/hex"
	"strings"
	"testing"
)

func eid(t testing.TB, uri string) EID {
	t.Helper()
	e, err := ParseEID(uri)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestEndpointIDs(t *testing.T) {
	// The encodings follow RFC 9171, section 4.2.5.1.
	for _, test := range []struct{ uri, node, wire string }{
		{"dtn:none", "dtn:none", "820100"},
		{"dtn://a/", "dtn://a/", "8201642f2f612f"},
		{"dtn://a", "dtn://a/", "8201642f2f612f"},
		{"dtn://a/b/c", "dtn://a/", "8201672f2f612f622f63"},
		{"ipn:1.2", "ipn:1.0", "8202820102"},
		{"ipn:01000.24", "ipn:1000.0", "8202821903e81818"},
	} {
		var back EID
		e := eid(t, test.uri)
		wire := encode(e)
		if err := back.UnmarshalCBOR(wire); err != nil || back != e || hex.EncodeToString(wire) != test.wire || e.Node().String() != test.node {
			t.Errorf("%s is %x on node %v, and comes back as %v, %v", test.uri, wire, e.Node(), back, err)
		}
	}
	for from, want := range map[string]string{"ipn:10.3": "ipn:10.7", "dtn://n0/x": "dtn://n0/7"} {
		if got, err := eid(t, from).Endpoint("7"); err != nil || got.String() != want {
			t.Errorf("service 7 of %s is %v, %v", from, got, err)
		}
	}
}

func TestWrongEndpointIDs(t *testing.T) {
	for _, uri := range []string{"", "dtn:", "dtn://", "dtn:///x", "dtn://a b/", "dtn://a/\x1b[2J", "ipn:1", "ipn:1.x", "ipn:-1.0", "ipn:1.2.3", "http://a/", "dtn://" + strings.Repeat("a", 250)} {
		if e, err := ParseEID(uri); err == nil {
			t.Errorf("%q is taken as %v", uri, e)
		}
	}
}

func FuzzParseEID(f *testing.F) {
	f.Add("dtn://node/service")
	f.Add("ipn:3.4")
	f.Fuzz(func(t *testing.T, uri string) {
		e, err := ParseEID(uri)
		if err == nil && (eid(t, e.String()) != e || e.Node().Node() != e.Node()) {
			t.Errorf("%q gives %v on %v", uri, e, e.Node())
		}
	})
}
