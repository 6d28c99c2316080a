package node

import (
	"testing"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

func TestParseNeighbour(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1":                "tcp://192.0.2.1:4556",
		"van.example:0":            "tcp://van.example:0",
		"2001:db8::1":              "tcp://[2001:db8::1]:4556",
		"udp://[fe80::1%eth0]":     "udp://[fe80::1%eth0]:4556",
		"ipn:7.0=udp://[::1]:9":    "ipn:7.0=udp://[::1]:9",
		"dtn://van=tcp://host:100": "dtn://van/=tcp://host:100",
		"":                         "", "host:65536": "", "http://host": "", "van=host": "", "udp://host:0": "", "0.0.0.0": "", "224.0.0.1": "", "a\x1bb": "",
	} {
		if nb, err := ParseNeighbour(text, route.Carrier); (err != nil) != (want == "") || err == nil && nb.String() != want {
			t.Errorf("%q gives %v, %v", text, nb, err)
		}
	}
}

func FuzzParseNeighbour(f *testing.F) {
	f.Add("dtn://van/=udp://[::1]:4556")
	f.Fuzz(func(t *testing.T, text string) {
		if nb, err := ParseNeighbour(text, route.Carrier); err == nil {
			if again, err := ParseNeighbour(nb.String(), route.Carrier); err != nil || again != nb {
				t.Errorf("%v comes back as %v, %v", nb, again, err)
			}
		}
	})
}
