package raster

import (
	"image"
	"slices"
)

// Placement says where the frames of a volume's file lie in space. It is the same for all of them.
type Placement struct {
	// Spaces has the transform that readers prefer, and then a rigid one. Either may lack a code, and is then unused.
	Spaces [2]Space `json:"spaces"`
	// Unit is that of the spaces and of the first three steps: "m", "mm", "um", or empty if the file does not say.
	Unit string `json:"unit,omitempty"`
	// Steps are those of columns, rows and slices, and of a fourth axis that is not known to be time.
	Steps [4]float64 `json:"steps"`
	// Sizes counts the slices, and then the places along each other axis that the frames run through.
	Sizes []int `json:"sizes"`
	// SliceStride is how many frames apart the slices are.
	SliceStride int `json:"slice_stride"`
}

// Space is one account of where voxels are.
type Space struct {
	// Code is NIfTI's: 1 for the scanner's space, and higher for those of atlases.
	Code int `json:"code"`
	// Affine takes a column, a row, a slice and 1 to a point that is so far right, anterior and superior.
	Affine [3][4]float64 `json:"affine"`
}

// Holds guards against a placement that was read from a plan or a stream.
func (p *Placement) Holds(frames int) bool {
	product := 1.0
	for _, n := range p.Sizes {
		product *= float64(n)
	}
	return len(p.Sizes) > 0 && slices.Min(p.Sizes) > 0 && product == float64(frames) &&
		p.SliceStride > 0 && p.SliceStride <= frames && frames%(p.SliceStride*p.Sizes[0]) == 0
}

// from returns the placement of a window whose corner is at origin. p may be nil.
func (p *Placement) from(origin image.Point) *Placement {
	if p == nil {
		return nil
	}
	moved := *p
	for s := range moved.Spaces {
		for i, row := range moved.Spaces[s].Affine {
			moved.Spaces[s].Affine[i][3] += float64(origin.X)*row[0] + float64(origin.Y)*row[1]
		}
	}
	return &moved
}
