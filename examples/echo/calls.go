package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"sync"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/webrtc/v4"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/pionaudio"
)

const (
	sampleRate = 16000

	// Together these bound the work and the disk that callers can take at a time.
	maxCalls    = 16
	longestCall = 10 * time.Minute
)

// echo records the caller and sends their speech back, until the track ends.
func echo(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver, out *pionaudio.Track, folder string) (err error) {
	in, err := pionaudio.NewReader(track, receiver, voxkeel.ReceiverConfig{SampleRate: sampleRate})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, in.Close()) }()
	file, err := newRecording(folder)
	if err != nil {
		return err
	}
	for pcm := make([]int16, sampleRate/50); err == nil; {
		if _, err = in.Read(pcm); err == nil {
			err = errors.Join(file.write(pcm), out.Write(pcm))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	if err := errors.Join(err, file.close()); err != nil {
		return err
	}
	stats := in.Stats()
	fmt.Printf("Saved %s: %s, %d packets received, %d lost, %d ms concealed\n",
		file.Name(), track.Codec().MimeType, stats.PacketsReceived, stats.PacketsLost, 1000*stats.ConcealedSamples/sampleRate)
	return nil
}

type calls struct {
	api     *webrtc.API
	folder  string
	lines   chan struct{} // holds one token for each call
	running sync.WaitGroup
}

func newCalls(ip net.IP, folder string) (*calls, error) {
	engine := &webrtc.MediaEngine{}
	if err := pionaudio.RegisterCodecs(engine); err != nil {
		return nil, err
	}
	// An ICE-lite server only answers the browser, so an offer cannot aim it at another host.
	var settings webrtc.SettingEngine
	settings.SetLite(true)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	settings.SetIncludeLoopbackCandidate(true)
	settings.SetIPFilter(func(local net.IP) bool { return ip.IsUnspecified() || local.Equal(ip) })
	api := webrtc.NewAPI(webrtc.WithMediaEngine(engine), webrtc.WithSettingEngine(settings))
	return &calls{api: api, folder: folder, lines: make(chan struct{}, maxCalls)}, nil
}

// answer starts a call, which lasts until the caller leaves or ctx ends.
func (c *calls) answer(ctx context.Context, offer string) (answer string, err error) {
	select {
	case c.lines <- struct{}{}:
	default:
		return "", fmt.Errorf("all %d lines are busy", maxCalls)
	}
	pc, err := c.api.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		<-c.lines
		return "", err
	}
	out, err := pionaudio.NewTrack("echo", "echo", voxkeel.SenderConfig{SampleRate: sampleRate})
	ctx, hangUp := context.WithTimeout(ctx, longestCall)
	context.AfterFunc(ctx, func() { _ = pc.Close() })
	pc.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state == webrtc.PeerConnectionStateFailed || state == webrtc.PeerConnectionStateClosed {
			hangUp()
		}
	})
	// Only the first track is echoed.
	starts := make(chan func() error, 1)
	pc.OnTrack(func(track *webrtc.TrackRemote, receiver *webrtc.RTPReceiver) {
		select {
		case starts <- func() error { return echo(track, receiver, out, c.folder) }:
		default:
		}
	})
	c.running.Go(func() {
		defer func() { hangUp(); <-c.lines }()
		select {
		case start := <-starts:
			if err := start(); err != nil {
				log.Print("echo: ", err)
			}
		case <-ctx.Done():
		}
	})
	if err == nil {
		answer, err = negotiate(pc, out, offer)
	}
	if err != nil {
		hangUp()
	}
	return answer, err
}

func negotiate(pc *webrtc.PeerConnection, out *pionaudio.Track, offer string) (string, error) {
	if _, err := pc.AddTrack(out); err != nil {
		return "", err
	}
	if err := pc.SetRemoteDescription(webrtc.SessionDescription{Type: webrtc.SDPTypeOffer, SDP: offer}); err != nil {
		return "", fmt.Errorf("the offer: %w", err)
	}
	answer, err := pc.CreateAnswer(nil)
	if err != nil {
		return "", err
	}
	gathered := webrtc.GatheringCompletePromise(pc)
	if err := pc.SetLocalDescription(answer); err != nil {
		return "", err
	}
	<-gathered
	return pc.LocalDescription().SDP, nil
}

// wait returns once every call has ended and saved its recording.
func (c *calls) wait() { c.running.Wait() }

// A recording is a WAV file of 16-bit mono audio.
type recording struct {
	*os.File
	bytes uint32
}

func newRecording(folder string) (*recording, error) {
	file, err := os.CreateTemp(folder, time.Now().Format("call-20060102-150405-*.wav"))
	if err != nil {
		return nil, err
	}
	r := &recording{File: file}
	if _, err := r.Write(r.header()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return r, nil
}

func (r *recording) write(pcm []int16) error {
	r.bytes += uint32(2 * len(pcm))
	return binary.Write(r, binary.LittleEndian, pcm)
}

func (r *recording) close() error {
	_, err := r.WriteAt(r.header(), 0)
	return errors.Join(err, r.Close())
}

func (r *recording) header() []byte {
	le := binary.LittleEndian
	h := le.AppendUint32([]byte("RIFF"), 36+r.bytes)
	h = append(h, "WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00"...) // 16 bytes of format: PCM, one channel
	h = le.AppendUint32(le.AppendUint32(h, sampleRate), 2*sampleRate)
	h = append(h, "\x02\x00\x10\x00data"...) // 2 bytes and 16 bits a sample
	return le.AppendUint32(h, r.bytes)
}
