package cli

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

const passwordVariable = "VOXKEEL_PASSWORD"

// callFlags are those that call and answer share.
type callFlags struct {
	receiver receiverFlags
	sender   senderFlags
	audio    audioFlags
	hints    hintFlags
	bundles  bundleFlags

	listen, user, passwordFile string
	registrar, proxy, tlsCA    string
	mediaPort                  uint16
	codecs                     []string
	srtp, digits               string
	duration, giveUp           time.Duration
	keys, asJSON, tone         bool
	pcap, report               string
}

func (f *callFlags) register(cmd *cobra.Command) {
	f.receiver.register(cmd)
	f.sender.register(cmd)
	f.audio.register(cmd)
	f.hints.register(cmd)
	f.bundles.register(cmd)
	flags := cmd.Flags()
	flags.BoolVar(&f.tone, "tone", false, "play a tone when the call stops being live, and when it is again")
	flags.Lookup("rate").Usage = "sample rate of raw PCM and of what is heard, from 8000 to 48000 `HZ` (default 16000, and the codec's for a WAV)"
	flags.Lookup("network-delay").Usage += ", until it has been measured"
	flags.StringVar(&f.user, "user", "", "our `NAME` in SIP and in authentication")
	flags.StringVar(&f.passwordFile, "password-file", "", "`FILE` whose first line is the password (default $"+passwordVariable+")")
	flags.StringVar(&f.registrar, "register", "", "register as `SIP-URI`, such as sip:ann@example.com")
	flags.StringVar(&f.proxy, "proxy", "", "send requests by way of `SIP-URI`")
	flags.StringVar(&f.tlsCA, "tls-ca", "", "PEM `FILE` of the certificates to trust (default the system's)")
	flags.Uint16Var(&f.mediaPort, "media-port", 0, "UDP `PORT` for RTP; RTCP has the next (default any free pair)")
	flags.StringSliceVar(&f.codecs, "codec", offer.CodecNames(), "the codecs to agree to, as `NAME,...` in the order of preference")
	flags.StringVar(&f.srtp, "srtp", offer.SRTPNames[0], "`WHEN` to encrypt the audio: optional (if the peer can), required or off")
	flags.StringVar(&f.digits, "digits", "", "`KEYS` to press once the call is answered, such as 12,3#; a comma waits half a second")
	flags.DurationVar(&f.duration, "duration", 0, "hang up this long after the call is answered (default never)")
	flags.DurationVar(&f.giveUp, "give-up", time.Minute, "hang up on a peer that is silent this long and answers no request; 0 for never; unless given, 30m in a call that can fall back on bundles")
	flags.BoolVar(&f.keys, "keys", false, "read keys from standard input: digits to send, h to hold, m to mute, q to hang up")
	flags.BoolVar(&f.asJSON, "json", false, "print the summary as JSON")
	flags.StringVar(&f.pcap, "pcap", "", "save what arrives on the media ports, decrypted, to `FILE`")
	flags.StringVar(&f.report, "report", "", "write a report with charts and audio to `FILE`, as HTML")
	complete(cmd, "codec", offer.CodecNames()...)
	complete(cmd, "srtp", offer.SRTPNames...)
	for _, name := range []string{"user", "register", "proxy", "media-port", "digits", "duration", "give-up"} {
		complete(cmd, name)
	}
}

// check finds a wrong call, and returns what to offer.
func (f *callFlags) check(cmd *cobra.Command) (offer.Config, error) {
	config := offer.Config{SRTP: offer.SRTP(slices.Index(offer.SRTPNames, f.srtp)), SampleRate: f.receiver.base.SampleRate}
	for _, name := range f.codecs {
		known := strings.ToLower(strings.ReplaceAll(strings.TrimSpace(name), ".", ""))
		if config.Codecs = append(config.Codecs, known); !slices.Contains(offer.CodecNames(), known) {
			return config, wrongCall("--codec: unknown codec %q: want %s", name, strings.Join(offer.CodecNames(), ", "))
		}
	}
	switch {
	case config.SRTP < 0:
		return config, wrongCall("--srtp: unknown choice %q: want optional, required or off", f.srtp)
	case len(config.Codecs) == 0:
		return config, wrongCall("--codec needs a codec")
	case f.duration < 0 || f.giveUp < 0:
		return config, wrongCall("--duration and --give-up cannot be negative")
	case strings.Trim(strings.ToUpper(f.digits), digitKeys+",") != "":
		return config, wrongCall("--digits takes 0 to 9, *, #, A to D and commas, not %q", f.digits)
	case strings.ContainsFunc(f.user, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"<>@:\`, r) }):
		return config, wrongCall("--user %q has a character that a SIP user name cannot", f.user)
	case f.keys && f.audio.play == standardStream:
		return config, wrongCall("--keys and --play - cannot both read standard input")
	case f.asJSON && f.audio.record != "" && isStdout(f.audio.record, cmd.OutOrStdout()):
		return config, wrongCall("--json and --record cannot both write to standard output")
	case f.pcap != "" && isStdout(f.pcap, cmd.OutOrStdout()):
		return config, wrongCall("the figures go to standard output, so --pcap needs the name of a file")
	}
	if err := cmp.Or(f.checkOutputs(cmd), f.bundles.check()); err != nil {
		return config, err
	}
	if _, err := f.receiver.config(); err != nil {
		return config, err
	}
	// The cheapest codec that is allowed must fit under --max-rate.
	if _, err := f.sender.config(offer.Cheapest(config.Codecs)); err != nil {
		return config, err
	}
	return config, f.audio.check()
}

func (f *callFlags) checkOutputs(cmd *cobra.Command) error {
	taken := map[string]string{}
	for _, name := range []string{"play", "record", "pcap", "report"} {
		flag := cmd.Flags().Lookup(name)
		path := flag.Value.String()
		if flag.Changed && path == "" {
			return wrongCall("--%s needs the name of a file", name)
		}
		if path == "" || path == standardStream || path == os.DevNull {
			continue
		}
		if other, clash := taken[filepath.Clean(path)]; clash {
			return wrongCall("--%s and --%s cannot both be %s", other, name, path)
		}
		taken[filepath.Clean(path)] = name
	}
	return checkReportFlag(cmd, f.report, "")
}

// password returns the password, or nothing if none was given.
func (f *callFlags) password() (string, error) {
	const longest = 1024
	if f.passwordFile == "" {
		return os.Getenv(passwordVariable), nil
	}
	file, err := os.Open(f.passwordFile)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", f.passwordFile, withoutPath(err))
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, longest+1))
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", f.passwordFile, withoutPath(err))
	}
	line, _, _ := strings.Cut(string(text), "\n")
	if line = strings.TrimSuffix(line, "\r"); line == "" || len(line) > longest {
		return "", fmt.Errorf("the first line of %s must be a password of 1 to %d bytes", f.passwordFile, longest)
	}
	return line, nil
}

// clientTLS returns the settings for connections to a host, or to any for no name.
func (f *callFlags) clientTLS(host string) (*tls.Config, error) {
	config := &tls.Config{ServerName: host}
	if f.tlsCA == "" {
		return config, nil
	}
	text, err := os.ReadFile(f.tlsCA)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", f.tlsCA, withoutPath(err))
	}
	if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s has no PEM certificate", f.tlsCA)
	}
	return config, nil
}

// optionalURI reads the address in a flag, or returns nil if there is none.
func optionalURI(flag, text string) (*sip.URI, error) {
	if text == "" {
		return nil, nil
	}
	uri, err := sip.ParseURI(text)
	if err != nil {
		return nil, wrongCall("--%s: %w", flag, err)
	}
	return &uri, nil
}

// parseListen reads HOST:PORT, HOST, :PORT for all addresses, or PORT for the usual host.
func parseListen(text string, usual netip.AddrPort) (netip.AddrPort, error) {
	full := strings.Replace(text, "localhost", "127.0.0.1", 1)
	if port, err := strconv.ParseUint(full, 10, 16); err == nil {
		return netip.AddrPortFrom(usual.Addr(), uint16(port)), nil
	}
	if host, err := netip.ParseAddr(strings.Trim(full, "[]")); err == nil {
		return netip.AddrPortFrom(host.Unmap(), usual.Port()), nil
	}
	if strings.HasPrefix(full, ":") {
		full = "[::]" + full
	}
	address, err := netip.ParseAddrPort(full)
	if err != nil {
		return usual, wrongCall("--listen: %q is not an IP address with a port, such as 192.0.2.7:5060 or :5060", text)
	}
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port()), nil
}
