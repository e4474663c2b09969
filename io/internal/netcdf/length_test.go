package netcdf

import (
	"bytes"
	"encoding/binary"
	"testing"

	"tilerun/internal/testkit"
)

// classic has 5 records, a fixed variable of 3 floats at 200,
// and record variables of 3 shorts at 212 and, if asked, at 220.
func classic(variables uint32) []byte {
	const name = 'a' << 24
	return testkit.Must(binary.Append([]byte("CDF\x01"), binary.BigEndian, []uint32{5,
		10, 2, 1, name, 0, 1, name, 3,
		12, 1, 1, name, 2, 5, 0, 0,
		11, variables,
		1, name, 1, 1, 0, 0, 5, 12, 200,
		1, name, 2, 0, 1, 0, 0, 3, 8, 212,
		1, name, 2, 0, 1, 0, 0, 3, 8, 220}))
}

func TestLength(t *testing.T) {
	// A lone record variable is not padded.
	for variables, want := range map[uint32]int64{1: 212, 2: 212 + 5*6, 3: 220 + 4*16 + 6} {
		if got := Length(bytes.NewReader(classic(variables))); got != want {
			t.Errorf("with %d variables: %d, want %d", variables, got, want)
		}
	}
}

func FuzzLength(f *testing.F) {
	f.Add(classic(3))
	f.Fuzz(func(t *testing.T, data []byte) {
		if n := Length(bytes.NewReader(data)); n < 0 || n > 0 && !bytes.HasPrefix(data, []byte("CDF")) {
			t.Fatalf("the length is %d", n)
		}
	})
}
