package deflate

import (
	"bytes"
	"compress/zlib"
	"io"
	"math"
	"reflect"
	"testing"

	fast "github.com/klauspost/compress/zlib"

	"tilerun/internal/kernel"
	"tilerun/internal/testkit"
)

// block is a predicted block of noise, rounded as layers are.
func block(sigma float64) []byte {
	rng, out, row := testkit.Rand(), make([]byte, 4*256*256), make([]float32, 256)
	for y := range 256 {
		for x := range row {
			row[x] = float32(math.Round(16*sigma*rng.NormFloat64()) / 16)
		}
		kernel.Predict(out[1024*y:], make([]byte, 1024), row)
	}
	return out
}

// skewed has counts that double from symbol to symbol, which asks for very long codes.
func skewed() (data []byte) {
	for symbol := range 20 {
		data = append(data, bytes.Repeat([]byte{byte(symbol + 1)}, 1<<symbol)...)
	}
	return data
}

func FuzzStandardLibraryInflates(f *testing.F) {
	for _, seed := range [][]byte{nil, block(0), block(0.01), block(10), skewed(), bytes.Repeat([]byte{255}, 1<<18)} {
		f.Add(seed)
	}
	for words := range 70 {
		f.Add(append(make([]byte, 8*words), "12345678"...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = data[:len(data)&^7]
		packed := Append([]byte("kept"), data)
		got, err := io.ReadAll(testkit.Must(zlib.NewReader(bytes.NewReader(packed[4:]))))
		if err != nil || !bytes.Equal(got, data) || string(packed[:4]) != "kept" {
			t.Fatalf("%d bytes came back as %d: %v", len(data), len(got), err)
		}
	})
}

func general(w *fast.Writer, data []byte) int {
	var out bytes.Buffer
	w.Reset(&out)
	testkit.Must(w.Write(data))
	testkit.Check(w.Close())
	return out.Len()
}

func TestSizeIsThatOfAGeneralCompressor(t *testing.T) {
	for _, sigma := range []float64{0.5, 10, 200} {
		data := block(sigma)
		got, want := len(Append(nil, data)), general(testkit.Must(fast.NewWriterLevel(nil, 1)), data)
		if got > want*103/100 {
			t.Errorf("sigma %v: %d bytes, against %d", sigma, got, want)
		}
	}
}

func BenchmarkDeflate(b *testing.B) {
	data, w := block(10), testkit.Must(fast.NewWriterLevel(nil, 1))
	var out []byte
	for name, compress := range map[string]func() int{
		"tilerun":   func() int { out = Append(out[:0], data); return len(out) },
		"klauspost": func() int { return general(w, data) },
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(data)))
			size := 0
			for b.Loop() {
				size = compress()
			}
			b.ReportMetric(float64(size), "bytes")
		})
	}
}

func TestEveryCPUWritesTheSameLiterals(t *testing.T) {
	data := skewed()[:1<<16]
	var literals [256]packed
	for b, codes := 0, newCodes(countSymbols(skewed()[:1<<19])); b < len(literals); b++ {
		literals[b] = codes[b].pack()
	}
	plain, fast := writer{out: make([]byte, 2*len(data))}, writer{out: make([]byte, 2*len(data))}
	if plain.plainLiterals(data, &literals) != len(data) || fast.literals(data, &literals) != len(data) ||
		!reflect.DeepEqual(plain, fast) {
		t.Errorf("the plain loop wrote %d bytes, and this CPU's wrote %d, or other ones", plain.at, fast.at)
	}
}
