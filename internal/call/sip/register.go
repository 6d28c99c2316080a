package sip

import (
	"context"
	"errors"
	"net"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// Short enough that a registration which was not withdrawn soon goes.
	registrationLife = 5 * time.Minute

	// A registrar may ask for a longer or grant a shorter life, within reason.
	shortestLife, longestLife = 2 * time.Second, 24 * time.Hour

	// Most NATs keep a silent UDP binding for 30 s at least.
	keepAliveInterval = 25 * time.Second

	registrationRetry = 10 * time.Second
	addressCheck      = time.Second
)

// A Registration binds an address of record to the endpoint (RFC 3261, 10).
type Registration struct {
	template template
	target   Target
	life     time.Duration // that is asked for
	renewAt  time.Time
}

// Register registers the target's address with its registrar. Call Keep next.
func (e *Endpoint) Register(ctx context.Context, t Target) (*Registration, error) {
	tmpl, err := e.newTemplate(t, t.URI.uri)
	if err != nil {
		return nil, err
	}
	tmpl.target.User = ""
	r := &Registration{template: tmpl, target: t, life: registrationLife}
	return r, r.renew(ctx)
}

// Keep renews the registration in time, and when our address changes, until ctx is done.
// Then it withdraws it. failed is told of each renewal that fails, which is tried again.
func (r *Registration) Keep(ctx context.Context, failed func(error)) {
	e, hop := r.template.endpoint, r.target.Hop
	tick := time.NewTicker(addressCheck)
	defer tick.Stop()
	for kept := time.Now(); ctx.Err() == nil; {
		select {
		case <-ctx.Done():
			continue
		case <-tick.C:
		}
		if local, err := e.local(hop.Addr()); err == nil && local != r.template.local {
			r.template.local, r.renewAt = local, time.Time{}
			e.dropStale(r.template.transport, hop, local.Addr())
		}
		if time.Since(kept) > keepAliveInterval {
			kept = time.Now()
			r.keepAlive()
		}
		if time.Now().After(r.renewAt) {
			if err := r.renew(ctx); err != nil && ctx.Err() == nil {
				r.renewAt = time.Now().Add(registrationRetry)
				failed(err)
			}
		}
	}
	ctx, cancel := context.WithTimeout(e.ctx, HangUpTimeout)
	defer cancel()
	_, _ = r.send(ctx, 0) // it runs out by itself otherwise
}

// keepAlive holds open the way back through a NAT, and has a connection that was lost made again.
func (r *Registration) keepAlive() {
	ping, e := []byte("\r\n\r\n"), r.template.endpoint
	if r.template.transport == overUDP {
		_, _ = e.udp.WriteTo(ping, net.UDPAddrFromAddrPort(r.target.Hop))
	} else if conn, open := e.connection(r.template.transport, r.target.Hop).(*sip.TCPConnection); open {
		_, _ = conn.Write(ping)
	} else {
		r.renewAt = time.Time{}
	}
}

func (r *Registration) renew(ctx context.Context) error {
	response, err := r.send(ctx, r.life)
	if status, _ := errors.AsType[Status](err); status.Code == statusTooBrief.Code {
		r.life = lifeIn(response.GetHeader("Min-Expires"), r.life)
		response, err = r.send(ctx, r.life)
	}
	if err != nil {
		return err
	}
	granted, ours := lifeIn(response.GetHeader("Expires"), r.life), r.template.contact().Address
	for _, header := range response.GetHeaders("Contact") {
		if c, ok := header.(*sip.ContactHeader); ok && (URI{c.Address}).Host() == ours.Host && c.Address.Port == ours.Port {
			granted = lifeIn(sip.NewHeader("expires", c.Params.GetOr("expires", "")), granted)
		}
	}
	r.renewAt = time.Now().Add(granted / 2)
	return nil
}

func (r *Registration) send(ctx context.Context, life time.Duration) (*sip.Response, error) {
	x, err := r.template.endpoint.askOnce(ctx, func() *sip.Request {
		r.template.sequence++
		request := r.template.request(sip.REGISTER, nil)
		request.AppendHeader(new(sip.ExpiresHeader(life / time.Second)))
		return request
	})
	return x.response, err
}

// lifeIn returns the seconds in a header, or otherwise.
func lifeIn(header sip.Header, otherwise time.Duration) time.Duration {
	if header != nil {
		if seconds, err := strconv.ParseUint(header.Value(), 10, 32); err == nil {
			return min(max(shortestLife, time.Duration(seconds)*time.Second), longestLife)
		}
	}
	return otherwise
}
