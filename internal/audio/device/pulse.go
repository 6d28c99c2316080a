package device

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/jfreymuth/pulse/proto"
)

const (
	// Audio moves in steps of this length, and a speaker has this many in hand.
	step         = 10 * time.Millisecond
	speakerSteps = 5

	sampleBytes = 2

	// For a reply from the server, which may have to wake a device first.
	serverTimeout = 5 * time.Second
)

// A pulseDevice uses the library's protocol layer: its streams can hang at the start and panic at the end.
type pulseDevice struct {
	kind Kind
	name string // empty for the default
}

func connect(received func(message any)) (*proto.Client, net.Conn, error) {
	client, conn, err := proto.Connect("")
	if err != nil {
		return nil, nil, errNoServer
	}
	client.SetTimeout(serverTimeout)
	client.Callback = received
	about := proto.PropList{"application.name": proto.PropListString("Voxkeel")}
	if err := client.Request(&proto.SetClientName{Props: about}, &proto.SetClientNameReply{}); err != nil {
		_ = conn.Close()
		return nil, nil, fmt.Errorf("the sound server refuses us: %w", err)
	}
	return client, conn, nil
}

func findPulse(kind Kind, name string) (Device, error) {
	client, conn, err := connect(func(any) {})
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	d, list := pulseDevice{kind: kind}, "sinks"
	if name != Default {
		d.name = name
	}
	if kind == Microphone {
		list, err = "sources", client.Request(&proto.GetSourceInfo{SourceIndex: proto.Undefined, SourceName: d.name}, &proto.GetSourceInfoReply{})
	} else {
		err = client.Request(&proto.GetSinkInfo{SinkIndex: proto.Undefined, SinkName: d.name}, &proto.GetSinkInfoReply{})
	}
	if err != nil {
		return nil, fmt.Errorf("no sound device: the server has no %v %q ('pactl list short %s' names them)", kind, name, list)
	}
	return d, nil
}

// A pulseStream is one connection with one stream.
type pulseStream struct {
	client *proto.Client
	fail   context.CancelCauseFunc

	mu    sync.Mutex
	use   func([]int16) // nil at the end
	pcm   []int16
	bytes []byte
}

var errGone = errors.New("it has gone away")

func (d pulseDevice) Run(ctx context.Context, rate int, use func([]int16)) error {
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s := &pulseStream{fail: fail, use: use}
	client, conn, err := connect(s.received)
	if err != nil {
		return fmt.Errorf("the %v: %w", d.kind, err)
	}
	s.mu.Lock()
	s.client = client
	s.mu.Unlock()
	if err := s.open(d, rate); err != nil {
		fail(err)
	}
	// The library does not tell of a connection that was reset.
	for running.Err() == nil {
		select {
		case <-running.Done():
		case <-time.After(time.Second):
			if client.Request(&proto.Stat{}, &proto.StatReply{}) != nil {
				fail(errGone)
			}
		}
	}
	_ = conn.Close()
	s.mu.Lock()
	s.use = nil
	s.mu.Unlock()
	if ctx.Err() != nil {
		return nil // that is how it is stopped
	}
	return fmt.Errorf("the %v: %w", d.kind, context.Cause(running))
}

func (s *pulseStream) open(d pulseDevice, rate int) error {
	format, mono := proto.SampleSpec{Format: proto.FormatInt16LE, Channels: 1, Rate: uint32(rate)}, proto.ChannelMap{proto.ChannelMono}
	stepBytes := uint32(rate/int(time.Second/step)) * sampleBytes
	// By the role, a desktop turns music down and routes a call to the headset.
	about := proto.PropList{"media.name": proto.PropListString("Call"), "media.role": proto.PropListString("phone")}
	volume := proto.ChannelVolumes{uint32(proto.VolumeNorm)}
	if d.kind == Microphone {
		return s.client.Request(&proto.CreateRecordStream{
			SampleSpec: format, ChannelMap: mono, SourceIndex: proto.Undefined, SourceName: d.name, ChannelVolumes: volume, Properties: about,
			BufferMaxLength: proto.Undefined, BufferFragSize: stepBytes, AdjustLatency: true, DirectOnInputIndex: proto.Undefined,
		}, &proto.CreateRecordStreamReply{})
	}
	var reply proto.CreatePlaybackStreamReply
	err := s.client.Request(&proto.CreatePlaybackStream{
		SampleSpec: format, ChannelMap: mono, SinkIndex: proto.Undefined, SinkName: d.name, ChannelVolumes: volume, Properties: about,
		BufferMaxLength: proto.Undefined, BufferTargetLength: speakerSteps * stepBytes, BufferMinimumRequest: stepBytes,
		BufferPrebufferLength: proto.Undefined, AdjustLatency: true,
	}, &reply)
	if err == nil {
		s.received(&proto.Request{StreamIndex: reply.StreamIndex, Length: reply.Missing})
	}
	return err
}

// received takes a message from the server.
func (s *pulseStream) received(message any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.use == nil {
		return
	}
	switch m := message.(type) {
	case *proto.DataPacket:
		s.pcm = FromBytes(s.pcm[:0], m.Data)
		s.use(s.pcm)
	case *proto.Request:
		if samples := int(m.Length / sampleBytes); samples > 0 {
			s.pcm = append(s.pcm[:0], make([]int16, samples)...)
			s.use(s.pcm)
			s.bytes = ToBytes(s.bytes[:0], s.pcm)
			if s.client.Send(m.StreamIndex, s.bytes) != nil {
				s.fail(errGone)
			}
		}
	case *proto.ConnectionClosed, *proto.PlaybackStreamKilled, *proto.RecordStreamKilled:
		s.fail(errGone)
	}
}

// FromBytes appends the samples of raw PCM, which is 16-bit little-endian.
func FromBytes(pcm []int16, raw []byte) []int16 {
	for ; len(raw) >= sampleBytes; raw = raw[sampleBytes:] {
		pcm = append(pcm, int16(binary.LittleEndian.Uint16(raw)))
	}
	return pcm
}

// ToBytes appends samples as raw PCM.
func ToBytes(raw []byte, pcm []int16) []byte {
	for _, sample := range pcm {
		raw = binary.LittleEndian.AppendUint16(raw, uint16(sample))
	}
	return raw
}
