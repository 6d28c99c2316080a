package transmit

// An outbox holds packets until they are taken. It reuses its memory, so a
// steady stream allocates nothing. The zero value is empty.
type outbox struct {
	packets [][]byte
	next    int
}

func (o *outbox) len() int { return len(o.packets) - o.next }

// take returns the oldest packet, which is valid until another is added.
func (o *outbox) take() ([]byte, bool) {
	if o.len() == 0 {
		return nil, false
	}
	o.next++
	return o.packets[o.next-1], true
}

// buffer returns empty memory for the packet that will be added next.
func (o *outbox) buffer() []byte {
	if waiting := o.len(); o.next >= waiting {
		for i := range waiting {
			o.packets[i], o.packets[o.next+i] = o.packets[o.next+i], o.packets[i]
		}
		o.packets, o.next = o.packets[:waiting], 0
	}
	if n := len(o.packets); n < cap(o.packets) {
		return o.packets[:n+1][n][:0]
	}
	return nil
}

func (o *outbox) add(packet []byte) { o.packets = append(o.packets, packet) }
