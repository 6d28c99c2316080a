package engine

import "slices"

// verbatim follows the decoded packets along the tape, to tell when a frame is
// one of them, untouched. A place is a count of all the samples that have been decoded.
type verbatim struct {
	packets []decodedPacket // oldest first; the memory past its end is reused
	end     int64           // the place at the end of the tape
	edited  int64           // the audio before this place may have been changed
}

type decodedPacket struct {
	Payload
	start, end int64
}

// decoded notes that n samples of a packet have been added to the tape.
func (v *verbatim) decoded(p *packet, n int, whole bool) {
	if v.end += int64(n); !whole || p.inBand {
		return
	}
	v.packets = slices.Grow(v.packets, 1)[:len(v.packets)+1]
	last := &v.packets[len(v.packets)-1]
	*last = decodedPacket{Payload{p.Track, append(last.Bytes[:0], p.Bytes...)}, v.end - int64(n), v.end}
}

// edit notes that all but the last n samples of the tape may have been changed.
func (v *verbatim) edit(n int) { v.edited = max(v.edited, v.end-int64(n)) }

// take returns the packet that a frame of n samples was, if any. The frame has left so many samples ahead on the tape.
func (v *verbatim) take(n, ahead int) (found Payload) {
	cursor, played := v.end-int64(ahead), 0
	for ; played < len(v.packets) && v.packets[played].end <= cursor; played++ {
		if p := &v.packets[played]; p.end == cursor && p.start == cursor-int64(n) && p.start >= v.edited {
			found = p.Payload
		}
	}
	for i := played; i < len(v.packets); i++ {
		v.packets[i-played], v.packets[i] = v.packets[i], v.packets[i-played]
	}
	v.packets = v.packets[:len(v.packets)-played]
	return found
}

// KeepPayloads has each later Pull say which packet it played, in [Frame.Packet].
func (e *Engine) KeepPayloads() { e.verbatim = new(verbatim) }
