// Package plan holds every choice that is made for a scene before its tiles flow.
package plan

import (
	"cmp"
	"errors"
	"reflect"
	"slices"

	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/internal/raster"
	"tilerun/internal/scan"
	"tilerun/internal/version"
	"tilerun/pipeline/internal/request"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
	"tilerun/tiling"
)

// Plan is a request for one scene with every choice made. A tile's result depends on nothing else but its pixels.
type Plan struct {
	Origin
	Scene raster.Info `json:"scene"`
	Grid  tiling.Grid `json:"grid"`
	Calibration
	// Levels are each band's distinct values, if the cartoon is to be rounded to them.
	Levels [][]float32 `json:"levels,omitempty"`
	// Area, if it is set, is all that the layers hold of the scene.
	Area *raster.Area `json:"area,omitempty"`
}

// Calibration is what a sample of the scene decides.
type Calibration struct {
	Bands  []Band        `json:"bands"`
	Groups []noise.Group `json:"groups,omitempty"`
	// Edges are the groups of bands that are decomposed together.
	Edges []method.Group `json:"edge_groups,omitempty"`
	// Scan, if it is set, keeps all but the tissue of an ultrasound picture from the methods.
	Scan     *scan.Region `json:"scan_region,omitempty"`
	Warnings []string     `json:"warnings,omitempty"`
}

// Tiles counts the tiles that flow, in all bands.
func (p *Plan) Tiles() int { return len(p.Flowing()) * len(p.Bands) }

// Check guards against a plan that was read from a file or a stream.
func (p *Plan) Check() error {
	if err := cmp.Or(p.Scene.Check(), p.Request.Check()); err != nil {
		return errors.New(err.Error()) // the fault is in the data, not in this command's usage
	}
	g, ref := p.Grid, p.Scene.Georef
	switch {
	case g.Bounds() != p.Scene.Bounds(),
		g.Tile < request.LeastTile || g.Tile > request.MostTile,
		g.Halo < 0 || g.Halo > request.MostHalo,
		p.Area != nil && !p.Area.Fits(p.Scene),
		len(p.Bands) != len(p.Scene.Bands),
		len(p.Levels) != 0 && len(p.Levels) != len(p.Bands),
		len(ref.Transform) != 0 && len(ref.Transform) != 6,
		!p.Scan.Valid() || (p.Scan != nil) != p.Request.FindsRegion(p.Scene),
		p.Scan == nil && p.Request.Overlays == request.Blank,
		p.Frames > 0 && !p.Format().HoldsClips():
		return errors.New("its grid, bands and scene disagree")
	}
	return cmp.Or(CheckStem(p.Stem), p.Format().Check(p.Scene), p.checkBands(), p.checkGroups(), p.checkEdges())
}

func (p *Plan) checkBands() error {
	denoiser, decomposer := p.Request.Methods()
	for band, b := range p.Bands {
		if err := b.Check(); err != nil {
			return err
		}
		if !b.Noise.Stripes.Fit(p.Scene.Width, p.Scene.Height) {
			return errors.New("its stripes and its scene disagree")
		}
		asked := b.Denoise.Method == denoiser.Method && b.Decompose.Method == decomposer.Method
		if !asked && !p.Scene.Bands[band].Classes {
			return errors.New("its bands have different methods")
		}
	}
	return nil
}

func (p *Plan) checkGroups() error {
	bad, taken := errors.New("a group of its bands is invalid"), map[int]bool{}
	for _, g := range p.Groups {
		if !g.Valid() || p.Neighbours() > 0 {
			return bad
		}
		for k, band := range g.Bands {
			if band < 0 || band >= len(p.Bands) || taken[band] {
				return bad
			}
			b, s := p.Bands[band], g.Components[k].Denoise
			if err := denoise.Methods.Check(s); err != nil {
				return err
			}
			taken[band] = true
			if s.Method != b.Denoise.Method || s.Method == method.None.Name ||
				!reflect.DeepEqual(b.Noise.Repeat, p.Bands[g.Bands[0]].Noise.Repeat) {
				return bad
			}
		}
	}
	return nil
}

func (p *Plan) checkEdges() error {
	bad, taken := errors.New("a group of its bands is invalid"), map[int]bool{}
	for _, g := range p.Edges {
		if err := decompose.CheckGroup(&g); err != nil {
			return err
		}
		for _, band := range g.Bands {
			if band < 0 || band >= len(p.Bands) || taken[band] || p.Bands[band].Decompose.Method != g.Decompose.Method {
				return bad
			}
			taken[band] = true
		}
	}
	return nil
}

// Together returns the bands of a band's group, or that band alone.
func (p *Plan) Together(band int) []int {
	if p.Scan != nil && scan.Colours(len(p.Bands)) == 3 {
		return []int{0, 1, 2}
	}
	for _, g := range p.Groups {
		if slices.Contains(g.Bands, band) {
			return g.Bands
		}
	}
	return []int{band}
}

// SpansGaps reports whether any group is denoised together where one of its bands has nodata.
func (p *Plan) SpansGaps() bool {
	return slices.ContainsFunc(p.Groups, func(g noise.Group) bool { return g.DoesWithout(1) })
}

// Neighbours is how many frames before and after its own come with a tile that is to be denoised.
func (p *Plan) Neighbours() (reach int) {
	for _, b := range p.Bands {
		reach = max(reach, denoise.Neighbours(b.Denoise))
	}
	return reach
}

// Halo is the overlap that all the bands need.
func (p *Plan) Halo() (halo int) {
	// Any band of floats may hold NaN. Earlier releases made no allowance for nodata.
	gaps := p.Request.Defaults >= version.Third &&
		slices.ContainsFunc(p.Scene.Bands, func(b raster.Band) bool { return b.Masked || b.Bits == 0 })
	for _, b := range p.Bands {
		halo = max(halo, b.halo(false, gaps))
		if p.Scan != nil {
			halo = max(halo, b.halo(false, true)+scan.Reach)
		}
	}
	for _, b := range p.grouped() {
		halo = max(halo, b.halo(true, gaps))
	}
	return halo
}

// grouped lists each band of a group twice: with its own denoiser, and with a component's.
func (p *Plan) grouped() (all []Band) {
	for _, g := range p.Groups {
		for k, band := range g.Bands {
			component := p.Bands[band]
			component.Denoise = g.Components[k].Denoise
			all = append(all, p.Bands[band], component)
		}
	}
	return all
}

// PlanesAfter counts the planes of a tile that has been through so many solvers.
func (p *Plan) PlanesAfter(solvers int) int {
	if solvers > 0 && p.Request.Planes() > tiling.Smooth {
		return p.Request.Planes()
	}
	return solvers + 1
}
