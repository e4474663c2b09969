package figures

import (
	"bytes"
	"fmt"
	"math"
	"os/exec"
	"syscall"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
)

// cpuNanoseconds is the user time of this process and its finished children.
func cpuNanoseconds() (sum int64) {
	for _, who := range []int{syscall.RUSAGE_SELF, syscall.RUSAGE_CHILDREN} {
		var usage syscall.Rusage
		testkit.Check(syscall.Getrusage(who, &usage))
		sum += usage.Utime.Nano()
	}
	return sum
}

func ffmpeg(m measure.Image, graph string) measure.Image {
	size, in := m.Bounds.Size(), make([]byte, len(m.Pix))
	for i, v := range m.Pix {
		in[i] = byte(v)
	}
	cmd := exec.Command("ffmpeg", "-v", "error", "-f", "rawvideo", "-pix_fmt", "gray",
		"-s", fmt.Sprintf("%dx%d", size.X, size.Y), "-i", "pipe:",
		"-filter_complex_threads", "1", "-filter_complex", graph, "-f", "rawvideo", "-pix_fmt", "gray", "pipe:")
	cmd.Stdin = bytes.NewReader(in)
	out := testkit.Must(cmd.Output())
	return measure.NewImage(size.X, size.Y, func(x, y int) float64 { return float64(out[y*size.X+x]) })
}

// Each gets Boat as bytes, with noise of deviation 25. FFmpeg's sigma is on no
// fixed scale: these are the best that a coarse search found for version 5.1.
func BenchmarkBesideFFmpeg(b *testing.B) {
	truth := testkit.Classic(b, "boat")
	m := testkit.Map(clipped(testkit.Noisy(truth, 25)), math.Round)
	for _, c := range []struct{ name, denoiser, graph string }{
		{name: "dct", denoiser: "dct"},
		{name: "bm3d", denoiser: "bm3d"},
		{name: "the paper's", denoiser: papersBM3D},
		{name: "ffmpeg without groups", graph: "bm3d=sigma=90:bstep=2"},
		{name: "ffmpeg in two stages",
			graph: "split[a][b];[a]bm3d=sigma=950:group=16[a];[b][a]bm3d=sigma=2200:group=16:estim=final:ref=1"},
	} {
		b.Run(c.name, func(b *testing.B) {
			var u measure.Image
			start := cpuNanoseconds()
			for b.Loop() {
				if c.graph != "" {
					u = ffmpeg(m, c.graph)
				} else {
					u = split(m, c.denoiser, "none").cartoon
				}
			}
			b.ReportMetric(float64(cpuNanoseconds()-start)/float64(b.N*len(m.Pix)), "CPU-ns/px")
			b.ReportMetric(measure.PSNR(u, truth), "dB")
		})
	}
}
