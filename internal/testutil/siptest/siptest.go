// Package siptest has what tests of SIP over TLS need.
package siptest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"testing"
	"time"
)

// Certificate returns a new self-signed certificate for 127.0.0.1 and its key, in PEM.
func Certificate(t testing.TB) []byte {
	t.Helper()
	public, private, noKey := ed25519.GenerateKey(nil)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	certificate, unsigned := x509.CreateCertificate(rand.Reader, template, template, public, private)
	key, unwritten := x509.MarshalPKCS8PrivateKey(private)
	if err := errors.Join(noKey, unsigned, unwritten); err != nil {
		t.Fatal(err)
	}
	return append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
}
