//go:build interop

package peers

/*
#cgo LDFLAGS: -lspandsp
#include <stdlib.h>
#include <spandsp.h>
*/
import "C"

import "unsafe"

// A Fax is spandsp's fax machine, without error correction: a damaged signal gives bad rows.
type Fax struct{ state *C.fax_state_t }

// NewFax returns one that calls and sends a TIFF file, or else one that answers and writes it.
func NewFax(calls bool, path string) Fax {
	name, calling := C.CString(path), C.int(0)
	defer C.free(unsafe.Pointer(name))
	if calls {
		calling = 1
	}
	f := Fax{C.fax_init(nil, calling)}
	C.fax_set_transmit_on_idle(f.state, 1)
	t30 := C.fax_get_t30_state(f.state)
	C.t30_set_supported_modems(t30, C.T30_SUPPORT_V27TER|C.T30_SUPPORT_V29|C.T30_SUPPORT_V17)
	if calls {
		C.t30_set_tx_file(t30, name, -1, -1)
	} else {
		C.t30_set_rx_file(t30, name, -1)
	}
	return f
}

// Speak fills pcm with its next audio, at 8 kHz.
func (f Fax) Speak(pcm []int16) { C.fax_tx(f.state, (*C.int16_t)(&pcm[0]), C.int(len(pcm))) }

// Hear gives it audio.
func (f Fax) Hear(pcm []int16) { C.fax_rx(f.state, (*C.int16_t)(&pcm[0]), C.int(len(pcm))) }

// A FaxResult is how a fax call has gone.
type FaxResult struct{ Pages, Rows, BadRows, BitRate, Error int }

// Close frees it, and returns what it has received.
func (f Fax) Close() FaxResult {
	defer C.fax_free(f.state)
	var s C.t30_stats_t
	C.t30_get_transfer_statistics(C.fax_get_t30_state(f.state), &s)
	return FaxResult{int(s.pages_rx), int(s.length), int(s.bad_rows), int(s.bit_rate), int(s.current_status)}
}
