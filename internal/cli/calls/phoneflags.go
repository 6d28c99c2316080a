package calls

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/audio/device"
	"github.com/voxkeel/voxkeel/internal/call/phone/softphone"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
)

// phoneFlags are those that call and answer have, and relay has not.
type phoneFlags struct {
	play, record, mic, speaker string
	liveInput, untilPlayed     bool
	hints                      softphone.Hints

	registerAs, proxyURI string
	mediaPort            uint16
	digits               string
	duration             time.Duration
	keys, tone           bool
	pcap, report         string
}

func (r *phoneRun) register(cmd *cobra.Command) {
	r.sipRun.register(cmd)
	r.receiver.Register(cmd)
	r.sender.Register(cmd)
	set := cmd.Flags()
	set.Lookup("rate").Usage = "sample rate of raw PCM and of what is heard, from 8000 to 48000 `HZ` (default 16000, and the codec's for a WAV)"
	set.Lookup("network-delay").Usage += ", until it has been measured"
	set.StringVar(&r.play, "play", "", "send a WAV `FILE` in place of the microphone, and then silence; - for raw PCM on standard input")
	set.StringVar(&r.record, "record", "", "save the peer's audio to a WAV `FILE` in place of the speaker; - for raw PCM on standard output")
	set.StringVar(&r.mic, "mic", "", "the microphone's `NAME`, or default; needed to have one beside --record")
	set.StringVar(&r.speaker, "speaker", "", "the speaker's `NAME`, or default; needed to have one beside --play or --record")
	set.BoolVar(&r.liveInput, "live-input", false, "standard input is a microphone: send it as it comes, and drop what comes outside a call")
	set.BoolVar(&r.untilPlayed, "until-played", false, "hang up when --play has ended")
	set.BoolVar(&r.hints.System, "hints", false, "take link hints from the kernel, and from wpa_supplicant if the call is on Wi-Fi")
	set.StringVar(&r.hints.Socket, "hints-socket", "", "take link hints, one a line, on a Unix socket at `PATH`")
	set.StringVar(&r.hints.WPA, "hints-wpa", "", "take link hints from wpa_supplicant's control socket at `PATH`")
	set.BoolVar(&r.tone, "tone", false, "play a tone when the call stops being live, and when it is again")
	set.StringVar(&r.registerAs, "register", "", "register as `SIP-URI`, such as sip:ann@example.com")
	set.StringVar(&r.proxyURI, "proxy", "", "send requests by way of `SIP-URI`")
	set.Uint16Var(&r.mediaPort, "media-port", 0, "UDP `PORT` for RTP; RTCP has the next (default any free pair)")
	set.StringVar(&r.digits, "digits", "", "`KEYS` to press once the call is answered, such as 12,3#; a comma waits half a second")
	set.DurationVar(&r.duration, "duration", 0, "hang up this long after the call is answered (default never)")
	set.BoolVar(&r.keys, "keys", false, "read keys from standard input: digits to send, h to hold, m to mute, q to hang up")
	set.BoolVar(&r.JSON, "json", false, "print the summary as JSON")
	set.StringVar(&r.pcap, "pcap", "", "save what arrives on the media ports, decrypted, to `FILE`")
	set.StringVar(&r.report, "report", "", "write a report with charts and audio to `FILE`, as HTML")
	flags.Complete(cmd, "mic", device.Default)
	flags.Complete(cmd, "speaker", device.Default)
}

// check finds a wrong call, and chooses the devices if there are no files.
func (r *phoneRun) check() (err error) {
	if err := r.sipRun.check(); err != nil {
		return err
	}
	switch {
	case r.duration < 0:
		return errNegativeTime
	case strings.Trim(strings.ToUpper(r.digits), softphone.DigitKeys+",") != "":
		return command.WrongCall("--digits takes 0 to 9, *, #, A to D and commas, not %q", r.digits)
	case r.keys && r.play == command.StandardStream:
		return command.WrongCall("--keys and --play - cannot both read standard input")
	case r.JSON && r.IsStdout(r.record):
		return command.WrongCall("--json and --record cannot both write to standard output")
	case r.IsStdout(r.pcap):
		return command.WrongCall("the figures go to standard output, so --pcap needs the name of a file")
	case r.play != "" && r.mic != "":
		return command.WrongCall("--play takes the place of the microphone, so it cannot go with --mic")
	case r.liveInput && r.play != command.StandardStream:
		return command.WrongCall("--live-input needs --play -")
	case r.untilPlayed && r.play == "":
		return command.WrongCall("--until-played needs --play")
	case r.play == "" && r.record == "":
		r.mic, r.speaker = cmp.Or(r.mic, device.Default), cmp.Or(r.speaker, device.Default)
	}
	if r.registrar, err = optionalURI("register", r.registerAs); err != nil {
		return err
	}
	if r.registrar != nil && r.registrar.User() == "" {
		return command.WrongCall("--register needs a user, as in sip:ann@%s", r.registrar.Host())
	}
	r.proxy, err = optionalURI("proxy", r.proxyURI)
	return cmp.Or(r.checkFiles(), err)
}

func (r *phoneRun) checkFiles() error {
	taken := map[string]string{}
	for _, name := range []string{"play", "record", "pcap", "report"} {
		flag := r.Cmd.Flags().Lookup(name)
		path := flag.Value.String()
		if flag.Changed && path == "" {
			return command.WrongCall("--%s needs the name of a file", name)
		}
		if path == "" || path == command.StandardStream || path == os.DevNull {
			continue
		}
		if other, clash := taken[filepath.Clean(path)]; clash {
			return command.WrongCall("--%s and --%s cannot both be %s", other, name, path)
		}
		taken[filepath.Clean(path)] = name
	}
	return r.CheckReport(r.report)
}

// inRoom reports whether a caller may be heard by, or may hear, whoever is in the room.
func (f *phoneFlags) inRoom() bool {
	return f.mic != "" || f.speaker != "" || f.play == command.StandardStream || f.record == command.StandardStream
}
