package raster

// Display is how a viewer shows a band: the stored values that are black and white. Black may be the greater.
type Display struct {
	Black float64 `json:"black"`
	White float64 `json:"white"`
}

// Inverse is the negative.
func (d Display) Inverse() Display { return Display{d.White, d.Black} }

// FullRange shows all that an integer band can hold. Floats are shown from 0 to 1.
func (b Band) FullRange() Display {
	if b.Bits == 0 {
		return Display{0, 1}
	}
	return Display{b.Integers().Lo, b.Integers().Hi}
}
