package scene

import (
	"fmt"
	"math"
	"strings"
	"sync"

	"tilerun/internal/raster"
)

// Grounds notices when --window, which counts pixels, takes different ground in a job's scenes.
// The zero value is ready to use.
type Grounds struct {
	mu     sync.Mutex
	first  map[string]ground
	warned bool
}

// ground is what decides how much of the world a window takes.
type ground struct {
	name string
	// scale is the size of a pixel on a map, and for any other scene that of its whole file's.
	scale [2]float64
}

// checkGround compares a whole scene with the job's first on the same map, or else with the first of its own file.
func (in *Input) checkGround(n int, whole raster.Info) {
	g := in.Grounds
	if g == nil || in.Request.Bounds().Empty() {
		return
	}
	key := in.Identity
	own := ground{in.Item.Stem + in.Scenes[n].Suffix, [2]float64{float64(whole.Width), float64(whole.Height)}}
	if t := whole.Georef.Transform; t != nil {
		key, _, _ = strings.Cut(whole.Georef.CRS, ",") // its name, since GDAL spells the rest in several ways
		own.scale = [2]float64{math.Hypot(t[1], t[4]), math.Hypot(t[2], t[5])}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.first == nil {
		g.first = map[string]ground{}
	}
	first, seen := g.first[key]
	if !seen {
		g.first[key] = own
	} else if !g.warned && math.Abs(first.scale[0]/own.scale[0]-1)+math.Abs(first.scale[1]/own.scale[1]-1) > 1e-3 {
		g.warned = true
		in.Log.Warn(fmt.Sprintf("%s: --window counts pixels, so it takes different ground in %s and in %s, whose "+
			"pixels differ in size; run each size apart, with --parts and a window of its own",
			in.Item.Place, min(first.name, own.name), max(first.name, own.name)), "input", in.Item.Place.String())
	}
}
