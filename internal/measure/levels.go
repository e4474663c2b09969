package measure

import "image"

// LevelCell is the side of a LevelMap's cells, which are anchored to the scene.
const LevelCell = 4

// LevelMap gives the noise's deviation in each place of an image, as a multiple of the scene's.
type LevelMap struct {
	Cells  image.Rectangle
	Levels []float32
}

// At returns the level at a pixel of the scene, or at the nearest that the map has. A nil map has 1 everywhere.
func (m *LevelMap) At(x, y int) float32 {
	if m == nil {
		return 1
	}
	return m.row(y)[m.column(x)]
}

// Along sets dst to the levels at every second pixel of a row, from x on.
func (m *LevelMap) Along(dst []float32, x, y int) {
	row := m.row(y)
	for i := range dst {
		dst[i] = row[m.column(x+2*i)]
	}
}

func (m *LevelMap) row(y int) []float32 {
	return m.Levels[min(max(y/LevelCell-m.Cells.Min.Y, 0), m.Cells.Dy()-1)*m.Cells.Dx():]
}

func (m *LevelMap) column(x int) int { return min(max(x/LevelCell-m.Cells.Min.X, 0), m.Cells.Dx()-1) }
