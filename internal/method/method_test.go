package method

import (
	"maps"
	"testing"
)

var table = Table{{Name: "m", Params: []Param{
	{Name: "a", Kind: Positive, Default: "2"}, {Name: "on", Kind: Switch, Default: "false"}, Iterations("5"),
}}, None}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		"m", " M : A = 1e-3 , on=true,", "m:iterations=2.5", "m:a=NaN", "m:a=1,a=2", "none:a=1",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := table.Parse(text)
		if err != nil {
			return
		}
		// A recorded setting can be typed back in, and is valid once it is resolved.
		again, err := table.Parse(s.String())
		if err != nil || !maps.Equal(again.Values, s.Values) ||
			table.Check(table.Find(s.Method).Resolve(s, nil)) != nil {
			t.Fatalf("%q became %v, and then %v: %v", text, s, again, err)
		}
	})
}
