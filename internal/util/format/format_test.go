package format

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestText(t *testing.T) {
	for got, want := range map[string]string{
		Count(0, "gap"): "0 gaps", Count(int64(1), "gap"): "1 gap",
		Printable("Zoë"): "Zoë", Printable("a\x1b[2J"): `"a\x1b[2J"`, Printable("\xff"): `"\xff"`,
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestFiguresKeepThreeDecimals(t *testing.T) {
	got := [...]float64{Seconds(time.Second / 3), Milliseconds(time.Second / 3), PercentOf(2, 3), PercentOf(0, 0)}
	if want := [...]float64{0.333, 333.333, 66.667, 0}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWithoutPathKeepsOnlyTheCause(t *testing.T) {
	_, err := os.Open(filepath.Join(t.TempDir(), "absent"))
	if cause := WithoutPath(err); !errors.Is(cause, fs.ErrNotExist) || errors.As(cause, new(*fs.PathError)) {
		t.Errorf("got %v", cause)
	}
}
