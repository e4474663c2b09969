package denoise

import (
	"context"
	"errors"
	"slices"

	"tilerun/internal/field"
	"tilerun/internal/kernel"
	"tilerun/internal/method"
	"tilerun/internal/noise"
	"tilerun/tiling"
)

// bmode is for ultrasound, whose grain widens and turns with depth. It is dct with patches of 16x16, and with a
// spectrum that it measures round each patch. Coarse grain is filtered in a reduced copy.
//
// Given a frame's neighbours, it splits the frame into components along time or depth, which add up to it, and
// filters each by its own spectrum. What lasts gathers in the first, with less speckle. What shows in one frame
// alone stands out in the others, as it would in a still.
var bmode = &method.Method{
	Name:    "bmode",
	Summary: "ultrasound: sliding DCT that follows the grain, and uses neighbouring frames",
	Params: []method.Param{
		{Name: "sigma", Kind: method.NonNegative, Default: "estimated", Doc: "the most that the grain's deviation is"},
		{Name: "gain", Kind: method.NonNegative, Default: "1, or from --sigma and --strength",
			Doc: "multiplies the deviation that is measured round each patch"},
		{Name: "size", Kind: method.Count, Most: noise.MostGrain, Default: "from the grain",
			Doc: "the factor by which the picture is reduced"},
		{Name: "frames", Kind: method.Count, Most: 9, Default: "5 of a clip, 9 of a volume, or else 1",
			Doc: "how many are denoised together; an odd number"},
		{Name: "motion", Kind: method.Switch, Default: "true, except in a volume",
			Doc: "follow the motion between frames"},
	},
	Refuse: func(v method.Values) error {
		if frames, given := v["frames"]; given && int(frames)%2 == 0 {
			return errors.New("bmode: frames counts a frame and as many on either side; give an odd number")
		}
		return nil
	},
	Tune:   tuneBMode,
	Halo:   func(v method.Values) int { return 128 * v.Int("size") },
	Planes: 3,
	Extra: func(v method.Values, width, height int) int64 {
		const padding, sheets = 48, 9
		frames := int64(2*v.Int("frames")) * field.PlaneBytes(width, height)
		return frames + sheets*field.PlaneBytes(width+padding, height+padding)
	},
	Solve: func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		return method.Result{Kept: solveBMode(arena, []field.Plane{f}, s.Values)}
	},
}

func tuneBMode(_ *method.Method, s *method.Setting, scene *method.Scene) {
	s.Spectrum = nil
	s.Choose("sigma", scene.Noise.Sigma, "from the noise level")
	s.Choose("size", float64(max(1, scene.Grain.Size)), "from the grain")
	if measured := scene.Grain.Sigma; measured > 0 {
		s.Choose("gain", min(scene.Noise.Sigma/measured, 100), "from --sigma and --strength")
	}
	s.Choose("gain", 1, "default")
	switch scene.Grain.Frames {
	case method.InTime:
		s.Choose("frames", 5, "for a clip")
	case method.InDepth:
		s.Choose("frames", 9, "for a volume")
		s.Choose("motion", 0, "for a volume")
	default:
		s.Values["frames"], s.Reasons["frames"] = 1, "there are no others, or --joint is off"
	}
	s.Choose("motion", 1, "default")
}

// FollowsGrain reports whether a setting is that of the method that needs a method.Grain.
func FollowsGrain(s method.Setting) bool { return s.Method == bmode.Name }

// Neighbours is how many frames before and after its own a setting looks at.
func Neighbours(s method.Setting) int {
	if !FollowsGrain(s) {
		return 0
	}
	return s.Int("frames") / 2
}

// ApplyAmong is ApplyModel for one band of a frame, in the middle of its neighbours. Those may be empty.
func ApplyAmong(ctx context.Context, frames []*tiling.Tile, band noise.Treatment) {
	own := frames[len(frames)/2:][:1]
	if Neighbours(band.Setting) == 0 {
		ApplyModel(ctx, own, []noise.Treatment{band}, nil)
		return
	}
	among := *bmode
	among.Solve = func(arena *field.Arena, f field.Plane, s method.Setting) method.Result {
		planes := make([]field.Plane, len(frames))
		for i, t := range frames {
			switch {
			case t.Frame == 0:
				planes[i] = f
			case !t.Empty() && band.Repeat != nil:
				planes[i] = band.Range.Load(arena, band.Repeat.Shrink(plane(t, tiling.Input)).Pix)
			case !t.Empty():
				planes[i] = band.Range.Load(arena, t.Planes[tiling.Input])
			}
		}
		return method.Result{Kept: solveBMode(arena, planes, s.Values)}
	}
	applyWith(ctx, own, []noise.Treatment{band}, nil, method.Table{&among})
}

// solveBMode denoises the middle one of some frames. The others may be nil.
func solveBMode(arena *field.Arena, frames []field.Plane, v method.Values) field.Plane {
	f, g := frames[len(frames)/2], grain{float32(v["sigma"]), float32(v["gain"])}
	if g.sigma < leastSigma || g.gain == 0 {
		return f
	}
	if v.Int("size") == 1 {
		return g.denoise(arena, frames, v.On("motion"))
	}
	small := arena.Reduced(v.Int("size"))
	defer small.Release()
	frames = slices.Clone(frames)
	for i, frame := range frames {
		if frame != nil {
			frames[i] = small.Mean(frame)
		}
	}
	// An edge may be sharper than the grain, so what the reduction loses is filtered too, and not dropped.
	fine := small.Enlarge(frames[len(frames)/2])
	kernel.Mix(fine, 1, f, -1, fine)
	u := small.Enlarge(g.denoise(small.Arena, frames, v.On("motion")))
	g.addFiltered(arena, u, component{Plane: fine, variance: 1, sparse: true, faint: true})
	return u
}

// grain bounds and scales the noise that is measured round a patch.
type grain struct{ sigma, gain float32 }

// component is one of the planes that add up to a frame.
type component struct {
	field.Plane
	// variance is about that of its noise, over that of the frame's.
	variance float32
	// sparse says that it is zero but for noise and a few details.
	sparse bool
	// faint says that it holds so little of the frame that a few offsets of the patches will do.
	faint bool
}

func (g grain) denoise(arena *field.Arena, frames []field.Plane, moving bool) field.Plane {
	u := arena.Zeros()
	defer arena.Scratch()()
	for c := range g.components(arena, frames, moving) {
		g.addFiltered(arena, u, c)
	}
	return u
}
