package source

import "tilerun/tiling"

// Neighbours emits the place and band of t in each frame up to reach before and after the source's own.
// They are empty if t is, or beyond the clip's ends. Each is read anew, so a long clip takes no more memory.
func (s *Source) Neighbours(t tiling.Tile, reach int, work Work, emit func(*tiling.Tile) error) error {
	for offset := -reach; offset <= reach; offset++ {
		if offset == 0 {
			continue
		}
		near := &tiling.Tile{Index: t.Index, Band: t.Band, Frame: offset, Bounds: t.Bounds}
		if !t.Empty() {
			if err := work(func() error { return s.readBeside(near) }); err != nil {
				return err
			}
		}
		if err := emit(near); err != nil {
			return err
		}
	}
	return nil
}

func (s *Source) readBeside(t *tiling.Tile) error {
	if s.Beside == nil {
		return nil
	}
	frame, err := s.Beside(t.Frame)
	if frame == nil || err != nil {
		return err
	}
	defer func() { _ = frame.Close() }() // nothing was written
	t.Grow(1)
	return frame.Read(t.Band, t.Bounds, t.Planes[0])
}
