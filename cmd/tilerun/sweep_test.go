package main

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"tilerun/internal/kernel"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// The sweep holds the README's six promises against inputs and flags that are drawn at random.

var (
	sweepCases = flag.Int("sweep-cases", 16, "how many cases TestSweep draws")
	sweepSeed  = flag.Uint64("sweep-seed", 1, "the seed that TestSweep draws them from")
)

// sweptFlags gives, for each flag that decides what layers hold, the values to draw from. Repeat one to favour it.
var sweptFlags = map[string][]string{
	"denoise":   {"dct", "none", "none", "tv", "tv", "bm3d", "bmode", "cep2", "sltv:iterations=10"},
	"decompose": {"vtv", "vtv:rounds=2", "tvl1", "rof", "nlhf", "none", "tvl1-alm", "osv"},
	"preset":    {"sar", "ultrasound"},
	"overlays":  {"keep", "filter"}, // blank breaks promise 1 on request
	"scale":     {"1.5", "2", "5"},
	"noise":     {"auto", "gaussian", "grain", "speckle"},
	"sigma":     {"0.5", "4", "30"},
	"strength":  {"0.5", "2"},
	"level":     {"local", "local", "scene"},
	"repair":    {"stripes", "pixels", "stripes,pixels"},
	"joint":     {"auto", "off"},
	"range":     {"0:255", "-100:400"},
	"bands":     {"1"},
	"window":    {"0,0,1,1", "0,0,%w,%h", "%x,%y,%w,%h", "%x,%y,%w,%h"},
	"layers":    {"denoised,noise", "cartoon,texture,noise,denoised"},
	"type":      {"input", "input", "float32"},
	"compress":  {"deflate", "zstd", "none"},
	"alpha":     {"mask"},
	"classes":   {"none", "1"},
	"area":      {"%xe-2,-80,80,-%ye-2"}, // in hundredths of a degree, which are the scene's pixels
	"mask":      {"%mask", "%mask=1"},
	"stack":     {"in"},
	"stac":      {"true"},
}

// unswept says why the sweep does not draw a flag.
var unswept = map[string]string{
	"tile":   "every case has one of its own",
	"halo":   "a narrow one breaks promise 2 on request",
	"nodata": "it is one of the ways in which an input marks its gaps",
	"format": "pictures clip their layers, and have tests of their own",
	"parts":  "it chooses among sets, and changes none",
}

// parse reads request flags as a command would.
func parse(flags []string) (*cobra.Command, pipeline.Options) {
	a, cmd := &app{}, &cobra.Command{}
	a.addRequestFlags(cmd)
	testkit.Check(cmd.ParseFlags(flags))
	return cmd, a.options
}

func TestTheSweepKnowsEveryFlag(t *testing.T) {
	cmd, _ := parse(nil)
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if sweptFlags[f.Name] == nil && unswept[f.Name] == "" {
			t.Errorf("give --%s a row in sweptFlags", f.Name)
		}
	})
}

func TestSweep(t *testing.T) {
	for n := range *sweepCases {
		t.Run(fmt.Sprint(n), func(t *testing.T) {
			c := drawCase(newShell(t), rand.New(rand.NewPCG(*sweepSeed, uint64(n))))
			t.Log(c.input, c.flags)
			want := c.run("want", c.options)
			c.checkSumAndNodata(want)
			c.checkSeams(want)
			c.checkOtherWays(want)
			c.checkKilledRun(want)
			c.checkTightRun(want)
		})
	}
}

// sweepCase is an input, and a command line for it.
type sweepCase struct {
	*shell
	rng     *rand.Rand
	input   sweepInput
	path    string
	flags   []string
	options pipeline.Options
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func drawCase(s *shell, rng *rand.Rand) *sweepCase {
	c := &sweepCase{shell: s, rng: rng, input: drawInput(rng)}
	c.path, c.flags = c.input.write(filepath.Join(s.dir, "first"), 0)
	x, y := rng.IntN(c.input.width)/3, rng.IntN(c.input.height)/3
	sizes := strings.NewReplacer("%mask", c.input.writeMask(s.dir), "%x", fmt.Sprint(x), "%y", fmt.Sprint(y),
		"%w", fmt.Sprint(c.input.width-x), "%h", fmt.Sprint(c.input.height-y))
	for _, name := range slices.Sorted(maps.Keys(sweptFlags)) {
		hasArea := slices.ContainsFunc(c.flags, func(flag string) bool { return strings.HasPrefix(flag, "--area") })
		if rng.IntN(4) == 0 && (name != "window" || !hasArea) {
			c.flags = append(c.flags, "--"+name+"="+sizes.Replace(pick(rng, sweptFlags[name]...)))
		}
	}
	if slices.ContainsFunc(c.flags, func(f string) bool { return strings.HasPrefix(f, "--overlays") }) {
		c.flags = append(c.flags, "--preset=ultrasound")
	}
	c.dropRefusedRepairs()
	c.flags = append(c.flags, fmt.Sprint("--tile=", 64+rng.IntN(140)))
	_, c.options = parse(c.flags)
	return c
}

// dropRefusedRepairs leaves out --level and --repair where they do not go with the denoiser.
func (c *sweepCase) dropRefusedRepairs() {
	_, o := parse(c.flags)
	scanner := o.Denoise == "bmode" || o.Preset == "ultrasound" && o.Overlays != "filter"
	shrinks := slices.Contains([]string{"", "dct", "bm3d"}, o.Denoise)
	c.flags = slices.DeleteFunc(c.flags, func(f string) bool {
		return strings.HasPrefix(f, "--repair") && scanner || f == "--level=local" && (scanner || !shrinks)
	})
}

// run makes the set in a folder of the case, and returns that.
func (c *sweepCase) run(name string, o pipeline.Options) string {
	c.Helper()
	dir := filepath.Join(c.dir, name)
	if _, err := pipeline.Run(c.Context(), []string{c.path}, dir, o); err != nil {
		c.Fatal(err)
	}
	return dir
}

// layersOf reads each layer of a set, with its bands one after another.
func layersOf(dir string) map[string][]float32 {
	all := map[string][]float32{}
	for _, path := range testkit.Must(filepath.Glob(dir + "/in_*.tif")) {
		all[strings.TrimSuffix(strings.TrimPrefix(filepath.Base(path), "in_"), ".tif")] = pixelsOf(path)
	}
	return all
}

// checkSumAndNodata checks promises 1 and 4.
func (c *sweepCase) checkSumAndNodata(dir string) {
	got, want := layersOf(dir), c.input.expected(c.options)
	terms := [][]float32{got["denoised"], got["noise"]}
	if got["cartoon"] != nil {
		terms = [][]float32{got["cartoon"], got["texture"], got["noise"]}
	}
	for i, v := range want {
		var sum, size float64
		for _, term := range terms {
			if len(term) != len(want) || kernel.IsNaN(term[i]) != kernel.IsNaN(v) {
				c.Fatalf("promise 4: sample %d of %d is %g, and a layer of %d disagrees", i, len(want), v, len(term))
			}
			sum += float64(term[i])
			size += math.Abs(float64(term[i]))
		}
		if c.input.isExact() {
			size = 0
		}
		if math.Abs(sum-float64(v)) > size*0x1p-22 {
			c.Fatalf("promise 1: sample %d is %g, and the layers add up to %g", i, v, sum)
		}
	}
	// What lies under a mask must not matter.
	if c.input.marking == "mask" {
		other := *c
		other.path, _ = c.input.write(filepath.Join(c.dir, "second"), 1)
		c.identical("promise 4, with other values under the mask", dir, other.run("leak", c.options))
	}
}

// checkSeams checks promise 2, which holds before values are rounded to the input's type.
func (c *sweepCase) checkSeams(dir string) {
	o := c.options
	if o.Type == "input" {
		o.Type = ""
		dir = c.run("float", o)
	}
	o.Tile = 4096
	whole := c.run("whole", o)
	ranges, tiled := workingRanges(whole), layersOf(dir)
	for name, want := range layersOf(whole) {
		for i, v := range want {
			unit := ranges[i*len(ranges)/len(want)].unit(c.input.expectedAt(c.options, i))
			if step := math.Abs(float64(v-tiled[name][i])) / unit; step > 0.5 {
				c.Fatalf("promise 2: sample %d of the %s differs by %.2f in tiles", i, name, step)
			}
		}
	}
}

// identical compares the bytes of two sets' layers, and the names of all their files.
func (c *sweepCase) identical(what, want, got string) {
	c.Helper()
	names := func(dir string) (all []string) {
		for _, e := range testkit.Must(os.ReadDir(dir)) {
			all = append(all, e.Name())
		}
		return all
	}
	if !slices.Equal(names(want), names(got)) {
		c.Fatalf("%s: the files are %q, want %q", what, names(got), names(want))
	}
	c.sameFiles(what, want, got)
}

// sameFiles checks that each layer in got is that in want.
func (c *sweepCase) sameFiles(what, want, got string) {
	c.Helper()
	for _, path := range testkit.Must(filepath.Glob(got + "/in_*.tif")) {
		other := filepath.Join(want, filepath.Base(path))
		if !bytes.Equal(testkit.Must(os.ReadFile(path)), testkit.Must(os.ReadFile(other))) {
			c.Errorf("%s: %s differs", what, filepath.Base(path))
		}
	}
}

// checkOtherWays checks promise 3 for a pipe or for shards, on other numbers of workers.
func (c *sweepCase) checkOtherWays(want string) {
	ctx, dir, o := c.Context(), filepath.Join(c.dir, "other"), c.options
	o.Workers, o.Zstd = 1+c.rng.IntN(5), c.rng.IntN(2) == 0
	var first, second, third bytes.Buffer
	if shards := c.rng.IntN(8) - 2; shards > 0 {
		testkit.Check(pipeline.Plan(ctx, []string{c.path}, dir, shards, &first, o))
		for _, shard := range c.rng.Perm(shards) {
			testkit.Check(pipeline.Work(ctx, first.Bytes(), shard, o))
		}
		testkit.Check(pipeline.Merge(ctx, first.Bytes(), o))
		c.identical(fmt.Sprintf("promise 3, in %d shards", shards), want, dir)
		return
	}
	testkit.Check(pipeline.Split(ctx, c.path, &first, o))
	testkit.Check(pipeline.Denoise(ctx, &first, &second, o))
	testkit.Check(pipeline.Decompose(ctx, &second, &third, o))
	testkit.Check(pipeline.Stitch(ctx, &third, dir, o))
	c.identical("promise 3, in a pipe", want, dir)
}

// process returns the case's command, as a process of its own that writes to the folder "process".
func (c *sweepCase) process(more ...string) *exec.Cmd {
	cmd := exec.Command("tilerun", slices.Concat([]string{"run", "-q", c.path, "-o", "process"}, c.flags, more)...)
	cmd.Dir, cmd.Env = c.dir, c.env
	return cmd
}

// checkKilledRun checks promise 6. The process is killed as soon as it has made so many files and folders.
func (c *sweepCase) checkKilledRun(want string) {
	cmd, dir, enough := c.process(), filepath.Join(c.dir, "process"), 1+c.rng.IntN(5)
	testkit.Check(cmd.Start())
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // it may be killed, or finish first
		close(ended)
	}()
	for running := true; running; {
		select {
		case <-ended:
			running = false
		case <-time.After(time.Millisecond):
			made, drafts := testkit.Must(filepath.Glob(dir+"/*")), testkit.Must(filepath.Glob(dir+"/.*/*"))
			if len(made)+len(drafts) > enough {
				_ = cmd.Process.Kill() // it may have ended
			}
		}
	}
	c.sameFiles("promise 6, after a kill", want, dir)
	if _, err := os.Stat(dir + "/in_run.json"); err == nil && len(layersOf(dir)) != len(layersOf(want)) {
		c.Error("promise 6: a record marks a set that lacks a layer")
	}

	other := c.options
	other.Tile++
	if _, err := pipeline.Run(c.Context(), []string{c.path}, want, other); err == nil {
		c.Error("promise 6: a set of other parameters was replaced or taken for this one")
	}
}

// checkTightRun follows the killed run. It checks promise 5 at the least memory that the job asks for,
// promise 3 on other kernels, and that the rerun of promise 6 leaves the set and nothing else.
func (c *sweepCase) checkTightRun(want string) {
	kernels := kernel.Available()
	if len(kernels) > 1 {
		kernels = slices.DeleteFunc(kernels, func(name string) bool { return name == "go" }) // which is slow
	}
	mib := c.leastMemory()
	cmd := c.process(fmt.Sprintf("--memory=%dMiB", mib), fmt.Sprint("--workers=", 1+c.rng.IntN(8)), "--overwrite")
	cmd.Env = append(slices.Clone(cmd.Env), "TILERUN_KERNELS="+pick(c.rng, kernels...))
	// A process's own count of its peak starts from its parent's, so a small program starts it.
	cmd.Args = slices.Concat([]string{"time", "-o", "peak", "-f", "%M"}, cmd.Args)
	cmd.Path = "/usr/bin/time"
	if out, err := cmd.CombinedOutput(); err != nil {
		c.Fatalf("in %d MiB: %v: %s", mib, err, out)
	}
	var kib int
	testkit.Must(fmt.Sscan(string(c.read("peak")), &kib))
	if kib > mib<<10 {
		c.Errorf("promise 5: the peak is %d MiB of %d", kib>>10, mib)
	}
	c.identical("promises 3 and 6, on a rerun with other kernels", want, filepath.Join(c.dir, "process"))
}

// leastMemory raises the budget to what each refusal asks for, and returns the first that is accepted, in MiB.
func (c *sweepCase) leastMemory() int {
	o := c.options
	for mib := 110; ; {
		o.Memory = int64(mib) << 20
		err := pipeline.DryRun(c.Context(), []string{c.path}, filepath.Join(c.dir, "dry"), &bytes.Buffer{}, o)
		if err == nil {
			return mib
		}
		_, need, _ := strings.Cut(err.Error(), " needs ")
		if _, notSaid := fmt.Sscan(need, &mib); notSaid != nil || int64(mib)<<20 <= o.Memory {
			c.Fatal(err)
		}
	}
}
