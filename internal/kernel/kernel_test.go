package kernel

import (
	"bytes"
	"hash/adler32"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

// eachISA runs f under every instruction set, the plain one first.
func eachISA(t *testing.T, f func(name string)) {
	t.Helper()
	defer func(was int) { isa = was }(isa)
	for _, name := range Available() {
		if err := Use(name); err != nil {
			t.Fatal(err)
		}
		f(name)
	}
}

// awkward has the values on which CPUs could disagree: quiet and signalling NaN,
// both zeros, an infinity and a subnormal.
var awkward = []uint32{0x7fc00000, 0xffa00000, 0, 1 << 31, 0x7f800000, 12345}

func random(rng *rand.Rand, n int) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(rng.NormFloat64() * 3)
		if k := rng.IntN(80); k < len(awkward) {
			x[i] = math.Float32frombits(awkward[k])
		}
	}
	return x
}

func sameBits(a, b float32) bool {
	return math.Float32bits(a) == math.Float32bits(b) || math.IsNaN(float64(a)) && math.IsNaN(float64(b))
}

// size lets the farthest row that any loop reaches fit in a buffer.
const size = 24_000

var noise = random(rand.New(rand.NewPCG(1, 2)), 2*size)

// callRandomly runs a kernel on n elements of seeded data and returns its
// buffers whole, so a stray write shows too.
func callRandomly(kernel any, n, misalign int) []float32 {
	const start = 1200
	rng := rand.New(rand.NewPCG(uint64(n), uint64(misalign)))
	fn := reflect.ValueOf(kernel)
	stencil := fn.Type().In(0).Kind() == reflect.Int
	ints := []int{start + misalign, start + misalign + n, 97, 200}
	var buffers [][]float32
	var args []reflect.Value
	for param := range fn.Type().Ins() {
		var arg any
		switch param.Kind() {
		case reflect.Int:
			arg, ints = ints[0], ints[1:]
		case reflect.Float32:
			arg = 0.1 + rng.Float32()
		case reflect.Pointer:
			arg = (*[8]float32)(random(rng, 8))
		default:
			b := slices.Clone(noise[rng.IntN(size):][:size])
			buffers, arg = append(buffers, b), b
			if !stencil {
				arg = b[start+misalign:][:n]
			}
		}
		args = append(args, reflect.ValueOf(arg))
	}
	fn.Call(args)
	return slices.Concat(buffers...)
}

func TestVectorKernelsGiveTheBitsOfThePlainLoop(t *testing.T) {
	for name, kernel := range generated {
		for n := range 43 {
			var want []float32
			eachISA(t, func(set string) {
				got := callRandomly(kernel, n, n*7%Lanes)
				if want == nil {
					want = got
				}
				if !slices.EqualFunc(got, want, sameBits) {
					t.Fatalf("%s on %d elements: %s differs from the plain loop", name, n, set)
				}
			})
		}
	}
}

func TestKernelsRefuseShortSlices(t *testing.T) {
	eachISA(t, func(set string) {
		defer func() {
			if recover() == nil {
				t.Errorf("%s read past the end of u", set)
			}
		}()
		x := make([]float32, 64)
		Slope(0, 64, 16, x, make([]float32, 79))
	})
}

func TestShuffles(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	eachISA(t, func(set string) {
		for n := 1; n < 70; n++ {
			src := random(rng, 2*n)
			even, odd, back := make([]float32, n), make([]float32, n), make([]float32, 2*n)
			Unzip(even, odd, src)
			Zip(back, even, odd)
			if !sameBits(odd[n/2], src[n/2*2+1]) || !slices.EqualFunc(back, src, sameBits) {
				t.Fatalf("%s: zipping %d pairs", set, n)
			}

			predicted := make([]byte, 8*n)
			Predict(predicted, make([]byte, 8*n), src)
			bits, sum := make([]uint32, 2*n), byte(0)
			for i, d := range predicted {
				sum += d
				bits[i%(2*n)] = bits[i%(2*n)]<<8 | uint32(sum)
			}
			if !slices.EqualFunc(bits, src, func(b uint32, v float32) bool { return b == math.Float32bits(v) }) {
				t.Fatalf("%s: predicting %d samples", set, 2*n)
			}

			codes, wide := make([]byte, 2*n), make([]float32, n)
			for i := range even {
				even[i] = float32(rng.IntN(65536))
			}
			Narrow(codes, even)
			Widen(wide, codes)
			if !slices.Equal(wide, even) || float32(codes[0])+256*float32(codes[1]) != even[0] {
				t.Fatalf("%s: narrowing %d samples", set, n)
			}
		}
	})
}

func TestTranspose(t *testing.T) {
	const h = 19
	rng := rand.New(rand.NewPCG(1, 2))
	eachISA(t, func(set string) {
		for n := 1; n < 70; n++ {
			grid, turned := random(rng, n*h), make([]float32, n*h)
			Transpose(turned, h, grid, n, n, h)
			for i, v := range grid {
				if !sameBits(turned[i%n*h+i/n], v) {
					t.Fatalf("%s: transposing %dx%d", set, n, h)
				}
			}
		}
	})
}

func TestAdler32IsTheStandardLibrarys(t *testing.T) {
	mixed := make([]byte, 300_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(mixed)
	eachISA(t, func(set string) {
		for _, data := range [][]byte{nil, mixed[:31], mixed[1:70], mixed, bytes.Repeat([]byte{255}, len(mixed))} {
			if got, want := Adler32(data), adler32.Checksum(data); got != want {
				t.Errorf("%s: %d bytes give %x, want %x", set, len(data), got, want)
			}
		}
	})
}

func TestBlocksAreGatheredAndAddedBack(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	const s = 41
	src, weights, at := random(rng, 200), (*[8]float32)(random(rng, 8)), []int{136, 3, 11, 0, 3}
	want := slices.Clone(src)
	for _, start := range at {
		for i, v := range src[start:][:64] {
			want[start+i] += float32(weights[i/8] * v)
		}
	}
	eachISA(t, func(set string) {
		group, got := make([]float32, 7*s+8*len(at)), slices.Clone(src)
		GatherBlocks(group, s, src, at)
		AddBlocks(got, at, group, s, weights)
		if !sameBits(group[5*s+2*8+6], src[11+5*8+6]) || !slices.EqualFunc(got, want, sameBits) {
			t.Errorf("%s differs from the definition", set)
		}
	})
}

func TestDCTMatchesItsDefinition(t *testing.T) {
	x := [8]float32{3, -1, 4, 1, -5, 9, 2, 6}
	var y, back [8]float32
	y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7] = dct8(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7])
	back[0], back[1], back[2], back[3], back[4], back[5], back[6], back[7] =
		idct8(y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7])
	for k := range y {
		want := 0.0
		for n, v := range x {
			want += float64(v) * math.Cos(math.Pi*(float64(n)+0.5)*float64(k)/8) / 2
		}
		if k == 0 {
			want /= math.Sqrt2
		}
		if math.Abs(float64(y[k])-want) > 1e-5 || abs(back[k]-x[k]) > 1e-5 {
			t.Errorf("coefficient %d is %v, want %v; sample came back as %v, want %v", k, y[k], want, back[k], x[k])
		}
	}
}

func TestFusedRoundsOnce(t *testing.T) {
	// The product is 1 + 2⁻¹¹ + 2⁻²⁴, halfway between two float32s, and float64 cannot hold it with c.
	const a, below, above = 1 + 0x1p-12, 1 + 0x1p-11, 1 + 0x1p-11 + 0x1p-23
	for c, want := range map[float32]float32{0x1p-60: above, 0: below, -0x1p-60: below} {
		if got, negated := fused(a, a, c), fused(-a, a, -c); got != want || negated != -want {
			t.Errorf("fused(%v, %[1]v, %v) = %v and, negated, %v; want %v", a, c, got, negated, want)
		}
	}
}

func TestLogAndExp(t *testing.T) {
	for v := 1e-20; v < 1e20; v *= 1.37 {
		x, y := []float32{float32(v)}, []float32{0}
		Log(y, x, 1e-30)
		if math.Abs(float64(y[0])-math.Log(v)) > 1e-5 {
			t.Fatalf("Log(%v) = %v", v, y[0])
		}
		Exp(y, y)
		if math.Abs(float64(y[0])/v-1) > 1e-5 {
			t.Fatalf("Exp(Log(%v)) = %v", v, y[0])
		}
	}
}

// BenchmarkSteps runs one TV-L1 iteration on 1024 pixels. bench/arm64.py counts its instructions under qemu.
func BenchmarkSteps(b *testing.B) {
	const lo, hi, s = 256, 256 + 1024, 256
	var p [5][]float32
	for k := range p {
		p[k] = make([]float32, hi+Lead+s)
	}
	for name, step := range map[string]func(){
		"StepL1":  func() { StepL1(lo, hi, s, p[0], p[1], p[2], p[3], p[4], 0.1, 1, 0.5, 1) },
		"RelaxL1": func() { RelaxL1(lo, hi, s, p[0], p[1], p[2], p[3], p[4], 0.1, 1, 0.5, 1.8, -0.8) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				step()
			}
		})
	}
}
