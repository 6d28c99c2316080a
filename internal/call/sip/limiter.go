package sip

import (
	"net/netip"
	"sync"
	"time"
)

const (
	// A host may send this much of its rate at once.
	burst = 4 * time.Second

	// Hosts that are in no call share this many hosts' rates.
	strangerShares = 10

	// When the table is full it is emptied. The shared limit holds meanwhile.
	maxHosts = 4096

	// A wrong password uses up this much of a host's time, whatever the rate.
	guessCost = time.Second

	// One site has a whole such network (RFC 6177).
	sitePrefixBits = 64
)

// A limiter bounds the rate of messages. For each host it keeps the time at
// which its messages would have been done, had they come at the rate allowed.
type limiter struct {
	interval time.Duration

	mu        sync.Mutex
	hosts     map[netip.Addr]time.Time
	strangers time.Time
}

func newLimiter(rate int) *limiter {
	return &limiter{interval: time.Second / time.Duration(rate), hosts: map[netip.Addr]time.Time{}}
}

// allow reports whether a host may send some messages now, and counts them if so.
func (l *limiter) allow(now time.Time, host netip.Addr, messages int, inCall bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	cost := l.interval * time.Duration(messages)
	own, shared := later(l.hosts[siteOf(host)], now).Add(cost), later(l.strangers, now).Add(cost/strangerShares)
	if own.Sub(now) > burst || !inCall && shared.Sub(now) > burst {
		return false
	}
	if !inCall {
		l.strangers = shared
	}
	if len(l.hosts) >= maxHosts {
		clear(l.hosts)
	}
	l.hosts[siteOf(host)] = own
	return true
}

// guessed slows down a host that has given a wrong password.
func (l *limiter) guessed(now time.Time, host netip.Addr) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hosts[siteOf(host)] = later(l.hosts[siteOf(host)], now).Add(guessCost)
}

func siteOf(host netip.Addr) netip.Addr {
	if site, err := host.Prefix(sitePrefixBits); err == nil {
		return site.Addr()
	}
	return host
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
