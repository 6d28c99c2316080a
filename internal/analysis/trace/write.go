package trace

import (
	"fmt"
	"strconv"
	"time"
)

// CSV returns the packets as [Read] reads them.
func (t *Trace) CSV() []byte {
	text := []byte("seq,send_ms,arrive_ms\n")
	for i, p := range t.Packets {
		arrival := ""
		if !p.Lost {
			arrival = formatMillis(p.Arrival())
		}
		text = fmt.Appendf(text, "%d,%s,%s\n", i, formatMillis(p.Send), arrival)
	}
	return text
}

// EventsCSV returns the events as [ReadEvents] reads them.
func (t *Trace) EventsCSV() []byte {
	text := []byte("at_ms,event,value_ms\n")
	for _, e := range t.Events {
		text = fmt.Appendf(text, "%s,%s,%s\n", formatMillis(e.At), e.Kind, formatMillis(e.Value))
	}
	return text
}

func formatMillis(d time.Duration) string {
	return strconv.FormatFloat(float64(d)/float64(time.Millisecond), 'f', -1, 64)
}
