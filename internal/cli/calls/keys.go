package calls

import (
	"context"
	"io"
	"strings"
	"unicode"

	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/phone/softphone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

// A terminal that gives each key at once sends this in place of a signal.
const controlC = 3

// readKeys returns the bytes of standard input, for as long as the process lasts.
func readKeys(stdin io.Reader) <-chan byte {
	keys := make(chan byte)
	go func() {
		for key := make([]byte, 1); ; keys <- key[0] {
			if _, err := io.ReadFull(stdin, key); err != nil {
				return
			}
		}
	}()
	return keys
}

// obeyKeys acts on the user's keys until ctx is done.
func (c *activeCall) obeyKeys(ctx context.Context, call *phone.Call) {
	for {
		var key rune
		select {
		case <-ctx.Done():
			return
		case pressed := <-c.pressed:
			key = unicode.ToUpper(rune(pressed))
		}
		switch {
		case key == controlC:
			c.quit()
		case key == 'Q':
			c.end(sip.ErrHungUp)
		case key == 'M':
			c.muted.Store(!c.muted.Load())
		case key == 'H':
			c.toggleHold(ctx, call)
		case strings.ContainsRune(softphone.DigitKeys, key):
			c.warnOf(softphone.SendDigit(c.media, key))
		}
	}
}

func (c *activeCall) toggleHold(ctx context.Context, call *phone.Call) {
	// No key is read meanwhile, not even the one that hangs up.
	asking, cancel := context.WithTimeoutCause(ctx, 2*sip.HangUpTimeout, sip.ErrNoReply)
	defer cancel()
	if err := call.Hold(asking, !c.state.Load().Holding); err != nil && ctx.Err() == nil {
		c.Warn("cannot change the hold: %s", c.explain(err))
	}
}
