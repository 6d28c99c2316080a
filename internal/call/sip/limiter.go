package sip

import (
	"net/netip"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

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
