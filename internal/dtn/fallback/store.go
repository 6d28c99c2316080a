package fallback

import (
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// An Address is where one end of a call takes bundles: the a=dam attribute of Panchakarla and Ott.
type Address struct {
	// Endpoint is empty if it takes none.
	Endpoint string `json:"endpoint"`

	// Port is that of TCPCL, on the host that takes the call's RTP. With zero, the node is not dialled.
	Port uint16 `json:"port"`

	// MaxTime is mtime, the most audio in one bundle. Zero means [DefaultBundleTime].
	MaxTime time.Duration `json:"-"`
}

// A Call is what has to be known of one, to carry its bundles and to play them after it has ended.
type Call struct {
	Remote Address
	Host   netip.Addr // the peer's, if it is known
	Media  voxkeel.Media

	// Suite and Key open the peer's packets.
	Suite srtp.Suite
	Key   []byte

	// Lifetime is that of a bundle. Zero means the default.
	Lifetime time.Duration

	Listener Listener
}

// A Listener takes the bundles that come for a call, as an [Endpoint] does.
type Listener interface {
	PushBundle(now time.Time, payload []byte) (Range, error)
	Unheard() (missed Ranges, from uint64)
}

// A Route carries one call's bundles. Its methods never wait.
type Route interface {
	// Send takes a bundle for the peer.
	Send(Bundle)

	// SetHost says where the peer is now, and SetMedia gives a new agreement.
	SetHost(netip.Addr)
	SetMedia(voxkeel.Media)

	// End says that the call is over. The channel is closed once all that it left is stored.
	End(Ending) <-chan struct{}
}

// Attach opens the route of a call.
type Attach func(Call) (Route, error)

// SendOnly attaches a call in a simulation, whose bundles are given to send and stored nowhere.
func SendOnly(send func(Bundle)) Attach {
	return func(Call) (Route, error) { return sendOnly(send), nil }
}

type sendOnly func(Bundle)

func (s sendOnly) Send(b Bundle)            { s(b) }
func (sendOnly) SetHost(netip.Addr)         {}
func (sendOnly) SetMedia(voxkeel.Media)     {}
func (sendOnly) End(Ending) <-chan struct{} { return nil }
