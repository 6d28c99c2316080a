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
	"golang.org/x/time/rate"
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

const (
	// A host may send this many seconds of its rate at once.
	burstSeconds = 4

	// Hosts that are in no call share this many hosts' rates.
	strangerShares = 10

	// When the table is full it is emptied. The shared limit holds meanwhile.
	maxHosts = 4096

	// One site has a whole such network (RFC 6177).
	sitePrefixBits = 64
)

// A limiter bounds the rate of messages, with a token bucket for each host and one for all strangers.
type limiter struct {
	perSecond int

	mu        sync.Mutex
	hosts     map[netip.Addr]*rate.Limiter
	strangers *rate.Limiter
}

func newLimiter(perSecond int) *limiter {
	return &limiter{perSecond: perSecond, hosts: map[netip.Addr]*rate.Limiter{}, strangers: newBucket(strangerShares * perSecond)}
}

func newBucket(perSecond int) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), burstSeconds*perSecond)
}

// allow reports whether a host may send some messages now, and counts them if so.
func (l *limiter) allow(now time.Time, host netip.Addr, messages int, inCall bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	own := l.bucketOf(host)
	if own.TokensAt(now) < float64(messages) || !inCall && !l.strangers.AllowN(now, messages) {
		return false
	}
	l.charge(now, host, own, messages)
	return true
}

// guessed slows down a host that has given a wrong password, by a second whatever the rate.
func (l *limiter) guessed(now time.Time, host netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.charge(now, host, l.bucketOf(host), l.perSecond)
}

func (l *limiter) bucketOf(host netip.Addr) *rate.Limiter {
	if own := l.hosts[siteOf(host)]; own != nil {
		return own
	}
	return newBucket(l.perSecond)
}

// charge may leave a host in debt. Only this adds to the table, so that refused messages cannot empty it.
func (l *limiter) charge(now time.Time, host netip.Addr, own *rate.Limiter, messages int) {
	if len(l.hosts) >= maxHosts {
		clear(l.hosts)
	}
	own.ReserveN(now, messages)
	l.hosts[siteOf(host)] = own
}

func siteOf(host netip.Addr) netip.Addr {
	if site, err := host.Prefix(sitePrefixBits); err == nil {
		return site.Addr()
	}
	return host
}
