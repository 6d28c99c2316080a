package dtn

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/node"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// A queueReport is what dtn prints.
type queueReport struct {
	Time       time.Time        `json:"time"`
	Node       bundle.EID       `json:"node"`
	Queued     int              `json:"queued"`
	SpoolBytes int64            `json:"spool_bytes"`
	Received   int64            `json:"received"`
	Duplicates int64            `json:"duplicates"`
	Forwarded  int64            `json:"forwarded"`
	Refused    int64            `json:"refused"`
	Dropped    int64            `json:"dropped"`
	Queue      []queueRow       `json:"queue"`
	Neighbours []neighbourState `json:"neighbours"`
}

// A queueRow is the bundles for one endpoint.
type queueRow struct {
	Destination  bundle.EID `json:"destination"`
	Bundles      int        `json:"bundles"`
	PayloadBytes int64      `json:"payload_bytes"`
	Oldest       float64    `json:"oldest_s"`
	FirstExpiry  float64    `json:"first_expiry_s"`
}

type neighbourState struct {
	Neighbour string `json:"neighbour"`
	Role      string `json:"role"`
	State     string `json:"state"`
}

func changed(before, after node.Status) bool {
	return before.Stats != after.Stats || !slices.Equal(before.Neighbours, after.Neighbours)
}

func newQueueReport(id bundle.EID, s node.Status, now time.Time) queueReport {
	r := queueReport{
		Time: now.Truncate(time.Millisecond), Node: id, Queued: s.Queued, SpoolBytes: s.Bytes,
		Received: s.Received, Duplicates: s.Duplicates, Forwarded: s.Forwarded, Refused: s.Refused, Dropped: s.Dropped,
		Queue: []queueRow{}, Neighbours: []neighbourState{},
	}
	rows := map[bundle.EID]int{}
	for _, held := range s.Queue {
		left := max(0, format.Seconds(held.Expires.Sub(now)))
		if _, ok := rows[held.Destination]; !ok {
			rows[held.Destination] = len(r.Queue)
			r.Queue = append(r.Queue, queueRow{Destination: held.Destination, Oldest: format.Seconds(now.Sub(held.Stored)), FirstExpiry: left})
		}
		row := &r.Queue[rows[held.Destination]]
		row.Bundles++
		row.PayloadBytes += int64(held.PayloadBytes)
		row.FirstExpiry = min(row.FirstExpiry, left)
	}
	for _, nb := range s.Neighbours {
		state := "down"
		if nb.UDP {
			state = "unknown"
		} else if nb.Connected {
			state = "up"
		}
		r.Neighbours = append(r.Neighbours, neighbourState{nb.String(), nb.Role.String(), state})
	}
	return r
}

// report prints a node's queue, and if the node is running its counts.
func (r *dtnRun) report(id bundle.EID, status node.Status) error {
	q := newQueueReport(id, status, time.Now())
	if r.JSON {
		return json.NewEncoder(r.Stdout).Encode(q)
	}
	whole := func(s float64) time.Duration { return time.Duration(s * float64(time.Second)).Round(time.Second) }
	return r.PrintTable(func(w io.Writer) {
		fmt.Fprintf(w, "%s %v holds %s in %.1f MiB\n", q.Time.Format(time.TimeOnly), q.Node, format.Count(q.Queued, "bundle"), float64(q.SpoolBytes)/(1<<20))
		if !r.queue {
			fmt.Fprintf(w, "  received %d, duplicates %d, forwarded %d, refused %d, dropped %d\n", q.Received, q.Duplicates, q.Forwarded, q.Refused, q.Dropped)
		}
		for _, nb := range q.Neighbours {
			fmt.Fprintf(w, "  %s %s: %s\n", nb.Role, nb.Neighbour, nb.State)
		}
		if len(q.Queue) > 0 {
			fmt.Fprintln(w, "  DESTINATION\tBUNDLES\tBYTES\tOLDEST\tFIRST EXPIRY")
		}
		for _, row := range q.Queue {
			fmt.Fprintf(w, "  %v\t%d\t%d\t%v\t%v\n", row.Destination, row.Bundles, row.PayloadBytes, whole(row.Oldest), whole(row.FirstExpiry))
		}
	})
}
