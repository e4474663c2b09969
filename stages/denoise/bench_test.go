package denoise

import (
	"testing"

	"tilerun/internal/field"
	"tilerun/internal/method"
	"tilerun/internal/testkit"
)

func BenchmarkShrinkage(b *testing.B) {
	m := testkit.Noisy(testkit.Flat(1100, 1100, 100), 10)
	for _, denoiser := range []*method.Method{dct, bm3d} {
		s := denoiser.Resolve(testkit.Must(Methods.Parse(denoiser.Name+":sigma=10")), &method.Scene{})
		b.Run(denoiser.Name, func(b *testing.B) {
			for b.Loop() {
				arena := field.New(m.Bounds)
				denoiser.Solve(arena, arena.Load(m.Pix), s)
				arena.Release()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(m.Pix)), "ns/px")
		})
	}
}
