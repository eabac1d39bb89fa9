package worker

import (
	"testing"
	"time"
)

func TestOnlyANewHoldUpRaisesTheAlarm(t *testing.T) {
	l := &layout{team: new(team), members: []*member{{}, {}}, paces: map[string]float64{"a": 1, "b": 1}}
	for _, c := range []struct {
		what   string
		trips  int64 // in an hour
		waited [2]time.Duration
		want   bool
	}{
		{"even", 100, [2]time.Duration{20 * time.Minute, 20 * time.Minute}, false},
		{"uneven", 100, [2]time.Duration{0, 40 * time.Minute}, true},
		{"as uneven as before", 70, [2]time.Duration{0, 40 * time.Minute}, false},
		{"in a long exchange", 0, [2]time.Duration{}, false},
		{"slower on all workers", 10, [2]time.Duration{20 * time.Minute, 20 * time.Minute}, false},
		{"slower on one", 30, [2]time.Duration{50 * time.Minute, 0}, true},
	} {
		l.looked = time.Now().Add(-time.Hour)
		l.team.trips.Add(c.trips)
		for i, m := range l.members {
			m.heldUp.Add(int64(c.waited[i]))
		}
		if got := l.isHeldUp(); got != c.want {
			t.Errorf("%s: got %v", c.what, got)
		} else if got {
			l.usual = l.period
		}
	}
}

func TestTheStallIsTheMeanWaitFromARandomMoment(t *testing.T) {
	// Four moments in five fall in a gap, and wait for half of it.
	if got := meanWait([]time.Duration{40 * time.Millisecond, -time.Second, 40 * time.Millisecond}, 100*time.Millisecond); got != 16*time.Millisecond {
		t.Errorf("got %v", got)
	}
}
