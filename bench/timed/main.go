//go:build unix

// Timed plays a capture of one G.711 stream as the referee's peer program does,
// and like it prints the CPU time of the receiver alone.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"syscall"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

const (
	rate         = 8000
	frameSamples = rate / 100
	frameTime    = 10 * time.Millisecond
	tail         = 2 * time.Second
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: timed IN.pcap OUT.wav")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "timed:", err)
		os.Exit(1)
	}
}

type arrival struct {
	at       time.Duration
	datagram []byte
}

func run(in, out string) error {
	arrivals, err := read(in)
	if err != nil {
		return err
	}
	rx, err := voxkeel.NewReceiver(voxkeel.ReceiverConfig{})
	if err != nil {
		return err
	}
	frames := int((arrivals[len(arrivals)-1].at + tail) / frameTime)
	pcm := make([]int16, frames*frameSamples)
	for i := range pcm {
		pcm[i] = 1 // maps its pages, so that the timed loop holds the receiver's work alone
	}
	start := cpuTime()
	for i := range frames {
		now := time.Duration(i) * frameTime
		for ; len(arrivals) > 0 && arrivals[0].at <= now; arrivals = arrivals[1:] {
			if err := rx.Push(time.Unix(0, int64(arrivals[0].at)), arrivals[0].datagram); err != nil {
				return err
			}
		}
		rx.Pull(time.Unix(0, int64(now)), pcm[i*frameSamples:][:frameSamples])
	}
	fmt.Printf("%.1f µs of CPU per second of audio\n", float64((cpuTime()-start).Microseconds())*rate/float64(len(pcm)))
	return os.WriteFile(out, wav.Encode(pcm, rate), 0o644)
}

func read(path string) (arrivals []arrival, err error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	reader, err := capture.NewReader(bytes.NewReader(file))
	for err == nil {
		var p *capture.Packet
		if p, err = reader.Next(); err == nil {
			arrivals = append(arrivals, arrival{p.At, bytes.Clone(p.Payload)})
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(arrivals) == 0 {
		return nil, errors.New("no packets in the capture")
	}
	runtime.GC() // what reading left is not the receiver's to collect
	return arrivals, nil
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
