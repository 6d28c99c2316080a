package link

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/voxkeel/voxkeel"
)

// The kernel announces some changes just before it makes them, so the path is
// looked up again after settleTime without news.
const settleTime = 10 * time.Millisecond

// A pathWatcher does not read the kernel's announcements. It takes each as a
// reason to ask for the path again, which is right for any metrics and rules,
// and also after announcements were lost.
type pathWatcher struct {
	peer          netip.Addr
	announcements *nl.NetlinkSocket
	kernel        *netlink.Handle
	current       path
}

func openNetlink(ctx context.Context, peer netip.Addr) (watcher, error) {
	groups := []uint{unix.RTNLGRP_LINK, unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV4_RULE}
	if peer.Is6() {
		groups = []uint{unix.RTNLGRP_LINK, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_IPV6_RULE}
	}
	announcements, err := nl.Subscribe(unix.NETLINK_ROUTE, groups...)
	if err != nil {
		return nil, fmt.Errorf("cannot listen to the kernel: %w", err)
	}
	kernel, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		announcements.Close()
		return nil, fmt.Errorf("cannot ask the kernel: %w", err)
	}
	w := &pathWatcher{peer: peer, announcements: announcements, kernel: kernel}
	w.current = w.lookUp()
	return func(report func(voxkeel.Hint)) { w.watch(ctx, report) }, nil
}

func (w *pathWatcher) watch(ctx context.Context, report func(voxkeel.Hint)) {
	defer w.kernel.Close()
	defer w.announcements.Close()
	defer context.AfterFunc(ctx, w.announcements.Close)()

	if w.current == (path{}) {
		report(voxkeel.LinkDown{})
	}
	for wait := settleTime; ; {
		timeout := unix.NsecToTimeval(wait.Nanoseconds())
		_ = w.announcements.SetReceiveTimeout(&timeout) // only stores the value
		_, _, err := w.announcements.Receive()
		switch {
		case ctx.Err() != nil:
			return
		case err == nil || errors.Is(err, unix.ENOBUFS): // news, or too much of it
			wait = settleTime
		case errors.Is(err, unix.EAGAIN): // settled: wait without limit
			wait = 0
		case !awaitRetry(ctx):
			return
		}
		next := w.lookUp()
		if hint := change(w.current, next); hint != nil {
			report(hint)
		}
		w.current = next
	}
}

// lookUp takes every error to mean that there is no path: the kernel has a
// different one for a missing, unreachable, prohibited and blackhole route.
func (w *pathWatcher) lookUp() path {
	var options netlink.RouteGetOptions
	if index, err := strconv.Atoi(w.peer.Zone()); err == nil {
		options.OifIndex = index
	} else {
		options.Oif = w.peer.Zone()
	}
	routes, err := w.kernel.RouteGetWithOptions(w.peer.AsSlice(), &options)
	if err != nil || len(routes) == 0 {
		return path{}
	}
	p := path{linkIndex: routes[0].LinkIndex}
	p.gateway, _ = netip.AddrFromSlice(routes[0].Gw)
	p.source, _ = netip.AddrFromSlice(routes[0].Src)
	// An IPv6 link keeps its link-local address when it has lost the useful one.
	stranded := w.peer.Is6() && p.source.IsLinkLocalUnicast() && !w.peer.IsLinkLocalUnicast()
	if !p.source.IsValid() || stranded {
		return path{}
	}
	// A Wi-Fi link has a carrier before it has its keys, but is not yet running.
	const working = unix.IFF_LOWER_UP | unix.IFF_RUNNING
	if device, err := w.kernel.LinkByIndex(p.linkIndex); err != nil || device.Attrs().RawFlags&working != working {
		return path{}
	}
	return p
}
