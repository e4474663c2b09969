package volume

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/spatial/r3"

	"tilerun/internal/raster"
)

// place records where the voxels are. The axes start with a frame's columns and rows, and include one more of space.
// Their directions and the origin run left, posterior and superior, as in ITK.
func (h *header) place(axes []axis) {
	depth := 2 + slices.IndexFunc(axes[2:], func(a axis) bool { return a.kind == space })
	p := &raster.Placement{Unit: "mm", Sizes: []int{int(axes[depth].size)}, SliceStride: 1}
	for i, a := range axes {
		if i < 2 || i == depth || a.size == 1 {
			continue
		}
		if i < depth {
			p.SliceStride *= int(a.size)
		}
		p.Sizes, p.Steps[3] = append(p.Sizes, int(a.size)), cmp.Or(p.Steps[3], positive(a.step))
	}

	columns := []r3.Vec{{X: 1}, {Y: 1}, {}, h.origin}
	for i, a := range []axis{axes[0], axes[1], axes[depth]} {
		if i == 2 {
			columns[i] = r3.Unit(r3.Cross(columns[0], columns[1]))
		}
		if a.kind == space && r3.Norm(a.direction) > 0 {
			columns[i] = a.direction
		} else if a.kind == space {
			columns[i] = r3.Scale(cmp.Or(positive(a.step), 1), columns[i])
		}
		p.Steps[i] = positive(r3.Norm(columns[i]))
	}
	s := raster.Space{Code: scannerSpace}
	for i, v := range columns {
		s.Affine[0][i], s.Affine[1][i], s.Affine[2][i] = -v.X, -v.Y, v.Z
	}
	p.Spaces = [2]raster.Space{finite(s), finite(s)}
	h.Info.Georef.Placement = p
}

const scannerSpace = 1

// positive gives 0 for a step that is unknown or absurd.
func positive(step float64) float64 {
	if step > 0 && step < math.MaxFloat32 {
		return step
	}
	return 0
}

// finite gives no space in the place of a corrupt one.
func finite(s raster.Space) raster.Space {
	for _, row := range s.Affine {
		if slices.ContainsFunc(row[:], func(v float64) bool { return !(math.Abs(v) < math.MaxFloat32) }) {
			return raster.Space{}
		}
	}
	return s
}

// vector has the first three of some numbers, with zeros for those that are missing.
func vector(words []string) r3.Vec {
	var v [3]float64
	copy(v[:], decimals(words, 0))
	return r3.Vec{X: v[0], Y: v[1], Z: v[2]}
}

// nrrdVector reads "(x,y,z)" in the header's space and unit.
func nrrdVector(values map[string]string, text string) r3.Vec {
	v := vector(strings.Split(strings.Trim(text, "()"), ","))
	switch space := strings.ToLower(values["space"]); {
	case strings.HasPrefix(space, "ras"), strings.HasPrefix(space, "right-anterior"):
		v.X, v.Y = -v.X, -v.Y
	case strings.HasPrefix(space, "las"), strings.HasPrefix(space, "left-anterior"):
		v.Y = -v.Y
	}
	return r3.Scale(cmp.Or(millimetres[strings.Trim(quoted.FindString(values["spaceunits"]), `"`)], 1), v)
}

// niftiSpaces is the part of a header that places the voxels.
type niftiSpaces[Code int16 | int32, Real float32 | float64] struct {
	QCode, SCode       Code
	Quaternion, Corner [3]Real
	Rows               [3][4]Real
}

// read returns the two spaces as a raster.Placement has them. pixdim starts with the handedness.
func (n niftiSpaces[Code, Real]) read(pixdim [8]float64) (s [2]raster.Space) {
	s[0].Code, s[1].Code = max(0, int(n.SCode)), max(0, int(n.QCode))
	b, c, d := float64(n.Quaternion[0]), float64(n.Quaternion[1]), float64(n.Quaternion[2])
	turn := r3.Rotation{Real: math.Sqrt(max(0, 1-b*b-c*c-d*d)), Imag: b, Jmag: c, Kmag: d}
	for i, unit := range []r3.Vec{{X: 1}, {Y: 1}, {Z: math.Copysign(1, pixdim[0])}} {
		v := r3.Scale(cmp.Or(math.Abs(pixdim[1+i]), 1), turn.Rotate(unit))
		s[1].Affine[0][i], s[1].Affine[1][i], s[1].Affine[2][i] = v.X, v.Y, v.Z
		s[1].Affine[i][3] = float64(n.Corner[i])
		for k, v := range n.Rows[i] {
			s[0].Affine[i][k] = float64(v)
		}
	}
	return [2]raster.Space{finite(s[0]), finite(s[1])}
}

// write undoes read, and returns the handedness. It leaves out a second space that is not rigid.
func (n *niftiSpaces[Code, Real]) write(s [2]raster.Space) (handedness Real) {
	n.SCode = Code(s[0].Code)
	var axes [3]r3.Vec
	for i := range 3 {
		axes[i] = r3.Unit(r3.Vec{X: s[1].Affine[0][i], Y: s[1].Affine[1][i], Z: s[1].Affine[2][i]})
		for k, v := range s[0].Affine[i] {
			n.Rows[i][k] = Real(v)
		}
	}
	volume := r3.Dot(r3.Cross(axes[0], axes[1]), axes[2])
	if !(math.Abs(volume) > 1-1e-7) {
		return 1
	}
	x, y, z := axes[0], axes[1], r3.Scale(math.Copysign(1, volume), axes[2])
	// Each row is the quaternion times 4 times one of its own elements. That of the largest is the most exact.
	products := [4][4]float64{
		{1 + x.X + y.Y + z.Z, y.Z - z.Y, z.X - x.Z, x.Y - y.X},
		{y.Z - z.Y, 1 + x.X - y.Y - z.Z, x.Y + y.X, z.X + x.Z},
		{z.X - x.Z, x.Y + y.X, 1 - x.X + y.Y - z.Z, y.Z + z.Y},
		{x.Y - y.X, z.X + x.Z, y.Z + z.Y, 1 - x.X - y.Y + z.Z},
	}
	best := 0
	for i := range products {
		if products[i][i] > products[best][best] {
			best = i
		}
	}
	q := products[best]
	for i := range 3 {
		n.Quaternion[i] = Real(q[1+i] / math.Copysign(2*math.Sqrt(q[best]), q[0]))
		n.Corner[i] = Real(s[1].Affine[i][3])
	}
	n.QCode = Code(s[1].Code)
	return Real(math.Copysign(1, volume))
}
