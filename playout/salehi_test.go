package playout

import "testing"

func TestLeastDelayOfTimelyOrOfAllPackets(t *testing.T) {
	// With an α of 1, v stays 0 and the delay is d.
	for spec, want := range map[string]float64{"salehi:alpha=1:moving-alpha=1": 30, "jelassi:alpha=1": 20} {
		newDrill(t, mustParse(t, spec)).talk(40, 10).talk(50, 30).plays(10).late(20).talk(60).plays(want)
	}
}

func TestSalehiKeepsItsEstimateIfEveryPacketWasLate(t *testing.T) {
	newDrill(t, Salehi(SalehiConfig{Alpha: 1, MovingAlpha: 1})).talk(10).arrive(Arrival{Talkspurt: true, Late: true}, 50).talk(60).plays(10)
}

func TestSalehiDynamicAlpha(t *testing.T) {
	// A jump moves both the jitter and the recent delay by a sixteenth of itself.
	for _, c := range []struct{ jump, alpha float64 }{
		{16, 0.998002},  // the level has not moved
		{80, 0.7},       // it has, and the jitter is small
		{160, 0.998002}, // the jitter is not small
	} {
		newDrill(t, Salehi(SalehiConfig{Shift: millis(2)})).talk(0).talk(c.jump).plays(4 * (1 - c.alpha) * c.jump)
	}
	// By default: after 11 packets at 40 ms the recent delay is 40 × (1 − (15/16)¹¹) = 20.3 ms,
	// the first value over 20. Ten slow steps made v = 40 × (1 − 0.998002¹⁰) = 0.79205.
	newDrill(t, Salehi(SalehiConfig{})).talk(0).more(repeated(40, 10)...).talk(40).plays(4 * (0.7*0.79205 + 0.3*40))
	newDrill(t, Jelassi(JelassiConfig{})).talk(0).more(repeated(40, 10)...).talk(40).plays(4 * (0.998002*0.79205 + 0.001998*40))
}

// switching gives a steady stream and then the packets of a slower, older path.
func switching(t *testing.T, policy Policy, reordered bool) *drill {
	return newDrill(t, policy).talk(repeated(10, 100)...).arrive(Arrival{Reordered: reordered}, 90, 70, 50)
}

func TestActiveStatePlaysALatePacketAfterALongGap(t *testing.T) {
	for _, policy := range []Policy{Salehi(SalehiConfig{}), Jelassi(JelassiConfig{})} {
		d := switching(t, policy, true)
		d.decides(Status{Gap: millis(79), Delay: millis(89), Buffered: millis(20)}, Decision{Delay: millis(10), PerTalkspurt: true, DropLate: true})
		d.decides(Status{Gap: millis(80), Delay: millis(90)}, Decision{Delay: millis(10), PerTalkspurt: true})
		d.decides(Status{Gap: millis(100), Delay: millis(110), Buffered: millis(20)}, Decision{Delay: millis(110)})
		d.more(50).decides(Status{Delay: millis(110)}, Decision{Delay: millis(110), DropLate: true})
		d.plays(10) // the silence gives it back
	}
}

func TestCongestionIsNotMobility(t *testing.T) {
	switching(t, Salehi(SalehiConfig{}), false).
		decides(Status{Gap: millis(100), Buffered: millis(20)}, Decision{Delay: millis(10), PerTalkspurt: true, DropLate: true})
}

func TestMobilityNeedsBothRanks(t *testing.T) {
	m := &newSalehi(SalehiConfig{}, false).path
	for range 100 {
		m.update(0, false)
	}
	for i, step := range []struct {
		difference        float64
		reordered, active bool
	}{
		{50, true, false}, {50, true, false}, // two of 50 is still in the lowest bin
		{50, true, true}, {9, false, false}, {10, false, true}, {5000, false, true},
	} {
		if m.update(millis(step.difference), step.reordered); m.active != step.active {
			t.Errorf("packet %d: active = %v", i, m.active)
		}
	}
}

func TestThresholdFollowsTheHistory(t *testing.T) {
	for _, c := range []struct {
		policy Policy
		active float64
	}{{Salehi(SalehiConfig{}), 0.1}, {Jelassi(JelassiConfig{}), 0.2}} {
		m := &c.policy.(*salehi).path
		for _, phase := range []struct {
			switching bool
			want      float64
		}{{false, 0.2}, {true, c.active}, {false, 0.2}} {
			for range 100 {
				if phase.switching {
					m.update(millis(50), true)
				} else {
					m.update(0, false)
				}
			}
			if got := m.threshold(); got != phase.want {
				t.Errorf("threshold = %v, want %v", got, phase.want)
			}
		}
	}
}

func TestDeviationRank(t *testing.T) {
	r := newRanking[int](rankWindow)
	for i, step := range []struct {
		bin  int
		want float64
	}{{3, 0}, {3, 0}, {7, 2.0 / 3}, {5, 2.0 / 4}, {99, 4.0 / 5}, {0, 0}} {
		if got := deviationRank(&r, step.bin); got != step.want {
			t.Errorf("sample %d: rank = %v, want %v", i, got, step.want)
		}
	}
	for range rankWindow - 1 {
		deviationRank(&r, 10)
	}
	if got := deviationRank(&r, 10); got != 0 {
		t.Errorf("rank = %v once the lower samples have left the window, want 0", got)
	}
}
