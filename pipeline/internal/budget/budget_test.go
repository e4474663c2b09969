package budget

import (
	"testing"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

func TestTheDefaultFollowsTheContainer(t *testing.T) {
	unlimited := func() (uint64, error) { return 0, memlimit.ErrNoLimit }
	if got := defaultWithin(32, memlimit.Limit(400*MiB), memlimit.Limit(64<<30)); got != 300*MiB {
		t.Errorf("in a 400 MiB container: %d", got)
	}
	if got := defaultWithin(2, unlimited, memlimit.Limit(64<<30)); got != 1024*MiB {
		t.Errorf("with two workers on a large host: %d", got)
	}
	if got := defaultWithin(32, unlimited, memlimit.Limit(64<<30)); got != 6<<30 {
		t.Errorf("with 32 workers on a large host: %d", got)
	}
	if few, many := New(1, 0, "").Assured(), New(64, 0, "").Assured(); few != many {
		t.Errorf("tiles are chosen for %d bytes with one worker, and for %d with 64", few, many)
	}
}

func TestTheBudgetThatAnErrorAsksForIsEnough(t *testing.T) {
	for _, need := range []int64{1, 47 * MiB, 48*MiB + 1, 60 * MiB, 78 * MiB, 79 * MiB, 333*MiB + 7} {
		fits := func(mib int64) bool {
			_, err := New(1, mib*MiB, "").Fit(Footprint{Fixed: need}, 1)
			return err == nil
		}
		if asked := TotalMiB(need); !fits(asked) || fits(asked-2) {
			t.Errorf("%d MiB is not the least budget for %d bytes", asked, need)
		}
	}
}
