package request

import (
	"encoding/json"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/internal/version"
)

func TestOnlyADefaultStandsForAnEarlierOne(t *testing.T) {
	old := func(defaults version.Defaults, given Request) Request {
		r := testkit.Must(given.Settled())
		r.Defaults, r.Named = defaults, nil
		return r
	}
	first := old(version.First, Request{Decompose: "tvl1", Noise: Gaussian, Joint: Off})
	second, third := old(version.Second, Request{Decompose: "tvl1"}), old(version.Third, Request{Decompose: "tvl1"})
	for name, c := range map[string]struct {
		given Request
		want  [3]bool
	}{
		"nothing":       {Request{}, [3]bool{true, true, false}},
		"tvl1":          {Request{Decompose: "tvl1"}, [3]bool{true, true, true}},
		"vtv":           {Request{Decompose: "vtv"}, [3]bool{}},
		"related bands": {Request{Joint: Auto}, [3]bool{false, true, false}},
		"a noise model": {Request{Noise: Auto}, [3]bool{false, true, false}},
	} {
		r := testkit.Must(c.given.Settled())
		if got := [3]bool{r.Matches(first), r.Matches(second), r.Matches(third)}; got != c.want {
			t.Errorf("naming %s matches %v, want %v", name, got, c.want)
		}
	}

	var planned Request
	testkit.Check(json.Unmarshal([]byte(`{"joint": "auto", "named_auto": true}`), &planned))
	if len(planned.Named) != 2 || planned.Defaults != version.Second {
		t.Errorf("the second release's request became %+v", planned)
	}
}

func TestAnEarlierUltrasoundSetServesOnlyTheSameCommandLine(t *testing.T) {
	stored := testkit.Must(Request{Preset: Ultrasound, Overlays: filter, Decompose: "tvl1"}.Settled())
	stored.Defaults, stored.Named = version.Second, nil
	for _, c := range []struct {
		denoise, overlays string
		want              bool
	}{{"", "", true}, {"dct", "", true}, {"", filter, true}, {"bmode", "", false}, {"", keep, false}} {
		r := testkit.Must(Request{Preset: Ultrasound, Denoise: c.denoise, Overlays: c.overlays}.Settled())
		if got := r.Matches(stored); got != c.want {
			t.Errorf("--denoise %q --overlays %q matches: %v, want %v", c.denoise, c.overlays, got, c.want)
		}
	}
}
