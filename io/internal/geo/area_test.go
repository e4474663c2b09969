package geo

import "testing"

func FuzzParseBox(f *testing.F) {
	f.Add("179,-17,-179,-16")
	f.Add("[11,2; 48; 11,4; 48,2]")
	f.Fuzz(func(t *testing.T, words string) {
		if a, err := ParseBox(words); err == nil {
			if b := a.polygons[0][0].bounds(); !(b[1] > -91 && b[3] < 91 && b[2]-b[0] <= 720) {
				t.Errorf("%q is %v", words, b)
			}
		}
	})
}
