package softphone

import (
	"context"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/problem"
)

const (
	// DigitKeys are the keys that a call can send.
	DigitKeys = "0123456789*#ABCD"

	// A key lasts 100 ms, and menus want as long between two.
	digitInterval = 200 * time.Millisecond

	// For a comma, and before the first key, as a peer may not be listening yet.
	digitPause = 500 * time.Millisecond
)

// SendDigit sends one key.
func SendDigit(media Media, key rune) error {
	if err := media.SendDigit(key, 0); err != nil {
		return problem.Errorf("cannot send %c: %v", key, err)
	}
	return nil
}

// SendDigits sends keys at a pace that a menu can follow, until ctx is done. A comma is a pause.
func SendDigits(ctx context.Context, media Media, keys string) error {
	for _, key := range "," + keys {
		wait := digitInterval
		if key == ',' {
			wait = digitPause
		} else if err := SendDigit(media, key); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
	}
	return nil
}
