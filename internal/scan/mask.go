package scan

import (
	"image"

	"tilerun/internal/kernel"
	"tilerun/internal/pool"
)

// mask marks some of an image's pixels with 1, and the rest with 0.
type mask struct {
	w, h int
	on   []float32
}

// newMask returns a mask with no marks. Release it when done.
func newMask(w, h int) mask {
	m := mask{w, h, pool.Get(w * h)}
	clear(m.on)
	return m
}

func (m mask) release() { pool.Put(m.on) }

// erode sets each value to the least in the square that starts there. Rows hold w values, and run on into the next.
// The values whose squares pass the end are left unfinished.
func erode(values []float32, w, side int) {
	for _, step := range []int{1, w} {
		for done := 1; done < side; done *= 3 {
			more := min(2*done, side-done)
			if n := len(values) - more*step; n > 0 {
				kernel.Least(values[:n], values[more/2*step:], values[more*step:])
			}
		}
	}
}

// keepSquares leaves just the squares of a given side that are wholly marked.
// Until then, a mark stands for the square of a smaller side that starts there.
func (m mask) keepSquares(smaller, side int) {
	if m.w < side || m.h < side {
		clear(m.on)
		return
	}
	erode(m.on, m.w, side-smaller+1)
	for end := m.w; end <= len(m.on); end += m.w {
		clear(m.on[end-side+1 : end])
	}
	// The marks are now the squares' corners. To erode all that lies between them is to grow them.
	shift := (side - 1) * (m.w + 1)
	between := pool.Get(len(m.on) + shift)
	defer pool.Put(between)
	kernel.Fill(between, 1)
	kernel.Affine(between[shift:len(m.on)], m.on, -1, 1)
	erode(between, m.w, side)
	kernel.Affine(m.on, between, -1, 1)
}

// run is some pixels of row y, up to but not including a column.
type run struct{ y, from, to int }

// piece is a connected part of a mask.
type piece struct {
	runs   []run
	size   int
	bounds image.Rectangle
}

// pieces lists those of the mask, which it clears.
func (m mask) pieces() (all []piece) {
	for i, on := range m.on {
		if on > 0 {
			all = append(all, m.takePiece(i%m.w, i/m.w))
		}
	}
	return all
}

// takePiece clears and returns the piece that holds a pixel.
func (m mask) takePiece(x, y int) piece {
	p := piece{runs: []run{m.takeRun(x, y)}}
	for k := 0; k < len(p.runs); k++ {
		r := p.runs[k]
		p.size += r.to - r.from
		p.bounds = p.bounds.Union(image.Rect(r.from, r.y, r.to, r.y+1))
		for y := max(r.y-1, 0); y < min(r.y+2, m.h); y++ {
			for x, on := range m.on[y*m.w:][r.from:r.to] {
				if on > 0 {
					p.runs = append(p.runs, m.takeRun(r.from+x, y))
				}
			}
		}
	}
	return p
}

// takeRun clears and returns the longest run that holds a pixel.
func (m mask) takeRun(x, y int) run {
	r, row := run{y, x, x}, m.on[y*m.w:][:m.w]
	for r.from > 0 && row[r.from-1] > 0 {
		r.from--
	}
	for r.to < m.w && row[r.to] > 0 {
		r.to++
	}
	clear(row[r.from:r.to])
	return r
}
