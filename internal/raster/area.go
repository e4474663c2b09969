package raster

import (
	"image"
	"slices"
)

// Area is some of a scene's pixels.
type Area struct {
	Bounds image.Rectangle `json:"bounds"`
	// Rows has, for each row of the bounds, the runs of columns that are in the area: from the first up to the second.
	// It is nil if they all are.
	Rows [][][2]int `json:"rows,omitempty"`
}

// Fits guards against an area that was read from a plan or a stream.
func (a *Area) Fits(scene Info) bool {
	return !a.Bounds.Empty() && a.Bounds.In(scene.Bounds()) && (a.Rows == nil || len(a.Rows) == a.Bounds.Dy())
}

func (a *Area) runs(y int) [][2]int {
	switch {
	case y < a.Bounds.Min.Y || y >= a.Bounds.Max.Y:
		return nil
	case a.Rows == nil:
		return [][2]int{{a.Bounds.Min.X, a.Bounds.Max.X}}
	}
	return a.Rows[y-a.Bounds.Min.Y]
}

// Meets reports whether any pixel of r is in the area.
func (a *Area) Meets(r image.Rectangle) bool {
	for y := r.Min.Y; y < r.Max.Y; y++ {
		if slices.ContainsFunc(a.runs(y), func(run [2]int) bool { return run[0] < r.Max.X && run[1] > r.Min.X }) {
			return true
		}
	}
	return false
}

// Outside lends each stretch of some pixels, which hold r row by row, that is not in the area.
func (a *Area) Outside(r image.Rectangle, pixels []float32, use func([]float32)) {
	for y := r.Min.Y; y < r.Max.Y; y++ {
		row, done := pixels[(y-r.Min.Y)*r.Dx():][:r.Dx()], 0
		for _, run := range a.runs(y) {
			use(row[done:min(max(run[0]-r.Min.X, done), len(row))])
			done = min(max(run[1]-r.Min.X, done), len(row))
		}
		use(row[done:])
	}
}
