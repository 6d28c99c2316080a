package sip

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
)

const registrarChallenge = `WWW-Authenticate: Digest realm="home", nonce="n1", algorithm=MD5`

func TestARegistrationIsProvedRenewedAndWithdrawn(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		phone := newStation(t, "", Config{Network: network, User: "ann", Password: "sesame"})
		registrar, contact := newMock(t, phone), fmt.Sprintf("Contact: <sip:ann@%v>", phone.Addr())
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		done := background(func() error {
			r, err := phone.Register(ctx, targetAt("sip:ann@%v", registrar.addr()))
			if err == nil {
				r.Keep(ctx, func(failure error) { err = failure })
			}
			return err
		})
		// The request names the domain, and its To the user (RFC 3261, 10.2).
		start := fmt.Sprintf("REGISTER sip:%v SIP/2.0", registrar.addr())
		first := registrar.expect(start, "To: <sip:ann@", contact)
		registrar.reply(first, "423 Interval Too Brief", "", "Min-Expires: 900")
		registrar.reply(registrar.expect(start, "Expires: 900"), "401 Unauthorized", "", registrarChallenge)
		proved := registrar.expect(start, "Authorization")
		if proof := proved.header("Authorization"); field(proof, "response") != digestOf(proof, "REGISTER", "sesame") {
			t.Errorf("the proof is wrong: %s", proof)
		}
		registrar.reply(proved, "200 OK", "", "Contact: <sip:ann@desk.invalid>;expires=900", contact+";expires=2")
		registrar.reply(registrar.expect(start, "CSeq: 4 ", first.header("Call-ID")), "200 OK", "")
		cancel()
		registrar.reply(registrar.expect(start, "Expires: 0\r\n", contact), "200 OK", "")
		if err := receive(t, done); err != nil {
			t.Error(err)
		}
	})
}

func TestAWrongPasswordIsTriedOnce(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		phone := newStation(t, "", Config{Network: network, User: "ann", Password: "barley"})
		registrar := newMock(t, phone)
		done := background(func() error {
			_, err := phone.Register(t.Context(), targetAt("sip:ann@%v", registrar.addr()))
			return err
		})
		for _, sequence := range []string{"CSeq: 1 ", "CSeq: 2 "} {
			registrar.reply(registrar.expect("REGISTER", sequence), "401 Unauthorized", "", registrarChallenge)
		}
		if err := receive(t, done); !errors.Is(err, statusUnauthorized) {
			t.Errorf("the error is %v", err)
		}
	})
}
