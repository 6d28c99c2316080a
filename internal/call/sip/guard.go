package sip

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"
)

const (
	realm = "voxkeel"

	// A caller answers a challenge at once, and its transaction lasts 32 s.
	nonceLife = time.Minute
)

// A Guard says who may call. A caller must pass each test that is set. The zero value lets everyone in.
type Guard struct {
	// Allow, unless empty, lists the networks that calls may come from.
	Allow []netip.Prefix

	// Password, unless empty, must be proved by digest authentication, under the name User if that is set.
	User, Password string
}

// Open reports whether everyone is let in.
func (g Guard) Open() bool { return len(g.Allow) == 0 && g.Password == "" }

func (g Guard) allows(host netip.Addr) bool {
	return len(g.Allow) == 0 || slices.ContainsFunc(g.Allow, func(p netip.Prefix) bool { return p.Contains(host.WithZone("")) })
}

// A proof is what a request's credentials show.
type proof int

const (
	proofMissing proof = iota
	proofStale         // the right password, for a challenge that is old or has been answered before
	proofWrong
	proofGood
)

func (g Guard) check(request *sip.Request, n *nonces, now time.Time) proof {
	if g.Password == "" {
		return proofGood
	}
	for _, header := range request.GetHeaders("Authorization") {
		given, err := digest.ParseCredentials(header.Value())
		if err != nil || given.Realm != realm {
			continue
		}
		challenge := &digest.Challenge{Realm: realm, Nonce: given.Nonce}
		if given.QOP != "" {
			challenge.QOP = []string{"auth"}
		}
		wanted, err := digest.Digest(challenge, digest.Options{
			Method: request.Method.String(), URI: given.URI, Username: given.Username, Password: g.Password, Count: given.Nc, Cnonce: given.Cnonce,
		})
		switch {
		case err != nil || !hmac.Equal([]byte(wanted.Response), []byte(strings.ToLower(given.Response))) || g.User != "" && given.Username != g.User:
			return proofWrong
		case !n.spend(given.Nonce, now):
			return proofStale
		}
		return proofGood
	}
	return proofMissing
}

// nonces are challenges that can each be answered once. They are signed, so
// that only those that were answered rightly need to be remembered.
type nonces struct {
	key   string
	mu    sync.Mutex
	spent map[string]time.Time
}

func newNonces() *nonces { return &nonces{key: rand.Text(), spent: map[string]time.Time{}} }

// challenge returns the header of a 401. It names MD5 alone: phones give up on a challenge that they do not know.
func (n *nonces) challenge(now time.Time, stale bool) sip.Header {
	const saltLetters = 10
	text := fmt.Sprintf("%d.%s", now.Unix(), rand.Text()[:saltLetters])
	c := digest.Challenge{Realm: realm, Nonce: n.sign(text) + "." + text, Algorithm: "MD5", QOP: []string{"auth"}, Stale: stale}
	return sip.NewHeader("WWW-Authenticate", c.String())
}

func (n *nonces) sign(text string) string {
	const signatureBytes = 12
	mac := hmac.New(sha256.New, []byte(n.key))
	mac.Write([]byte(text))
	return hex.EncodeToString(mac.Sum(nil)[:signatureBytes])
}

// spend reports whether a nonce is ours, fresh and unused.
func (n *nonces) spend(nonce string, now time.Time) bool {
	signature, text, _ := strings.Cut(nonce, ".")
	stamp, _, _ := strings.Cut(text, ".")
	seconds, err := strconv.ParseInt(stamp, 10, 64)
	issued := time.Unix(seconds, 0)
	if err != nil || !hmac.Equal([]byte(signature), []byte(n.sign(text))) || now.Sub(issued) > nonceLife {
		return false
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.spent, func(_ string, issued time.Time) bool { return now.Sub(issued) > nonceLife })
	_, used := n.spent[nonce]
	n.spent[nonce] = issued
	return !used
}
