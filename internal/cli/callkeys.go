package cli

import (
	"context"
	"strings"
	"time"
	"unicode"

	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/live"
)

const (
	digitKeys = "0123456789*#ABCD"

	// A key lasts 100 ms, and menus want as long between two.
	digitInterval = 200 * time.Millisecond

	// For a comma, and before the first key, as a peer may not be listening yet.
	digitPause = 500 * time.Millisecond

	// What a terminal that gives each key at once sends in place of a signal.
	controlC = 3
)

// dialDigits presses the keys of --digits.
func (c *conversation) dialDigits(ctx context.Context, media *live.Call) {
	if c.line.digits == "" {
		return
	}
	for _, key := range "," + c.line.digits {
		wait := digitPause
		if key != ',' {
			if wait = digitInterval; !c.press(media, key) {
				return
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (c *conversation) press(media *live.Call, key rune) bool {
	err := media.SendDigit(key, 0)
	if err != nil {
		warn(c.line.console, "cannot send %c: %s", key, strings.TrimPrefix(err.Error(), "voxkeel: "))
	}
	return err == nil
}

// takeKeys acts on the user's keys until ctx is done.
func (c *conversation) takeKeys(ctx context.Context, call *phone.Call) {
	for {
		var key rune
		select {
		case <-ctx.Done():
			return
		case pressed := <-c.line.pressed:
			key = unicode.ToUpper(rune(pressed))
		}
		switch {
		case key == controlC:
			c.line.quit()
		case key == 'Q':
			c.end(sip.ErrHungUp)
		case key == 'M':
			c.muted.Store(!c.muted.Load())
		case key == 'H':
			c.toggleHold(ctx, call)
		case strings.ContainsRune(digitKeys, key):
			c.press(call.Media(), key)
		}
	}
}

func (c *conversation) toggleHold(ctx context.Context, call *phone.Call) {
	// No key is read meanwhile, not even the one that hangs up.
	asking, cancel := context.WithTimeoutCause(ctx, 2*sip.HangUpTimeout, sip.ErrNoReply)
	defer cancel()
	if err := call.Hold(asking, !c.current().Holding); err != nil && ctx.Err() == nil {
		warn(c.line.console, "cannot change the hold: %s", c.line.explain(err))
	}
}
