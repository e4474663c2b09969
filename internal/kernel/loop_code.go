package kernel

// NodataCode is the 16-bit code of nodata. Any other code c stands for (c - bias)·step.
const NodataCode = 65535

// Quantise rounds x to multiples of step, a power of two.
//
//kernel:export Quantise
func quantise(x []float32, step, perStep float32) {
	for i := range x {
		x[i] = rounded(x[i], step, perStep)
	}
}

// rounded leaves alone a value so large that it is a multiple of step already, and could overflow.
func rounded(x, step, perStep float32) float32 {
	steps := x * perStep
	return pick(abs(steps) < 1<<24, round(steps)*step, x)
}

// nearest rounds x to an integer from least to most. One that would be nodata goes to under or over, by its side.
func nearest(x, least, most, nodata, under, over float32) float32 {
	// Adding zero turns -0 into 0.
	r := clamp(round(x), least, most) + 0
	return pick(r == nodata, pick(x < nodata, under, over), r)
}

// RoundLayers makes the cartoon, and its sum with the texture, valid integers. Texture and noise take up the rest.
//
//kernel:export RoundLayers
func roundLayers(cartoon, texture, noise []float32, least, most, nodata, under, over float32) {
	for i := range cartoon {
		denoised := cartoon[i] + texture[i]
		input := round(denoised + noise[i])
		c := nearest(cartoon[i], least, most, nodata, under, over)
		d := nearest(denoised, least, most, nodata, under, over)
		cartoon[i], texture[i], noise[i] = c, d-c, input-d
	}
}

// Encode sets codes to those of x, and adds 1 to misses wherever a code is not exact.
//
//kernel:export Encode
func encode(codes, misses, x []float32, step, perStep, bias float32) {
	for i := range codes {
		v := x[i]
		c := clamp(round(known(v)*perStep)+bias, 0, NodataCode-1)
		misses[i] += pick((c-bias)*step == known(v), 0, 1)
		codes[i] = pick(present(v) == 0, NodataCode, c)
	}
}

// Decode undoes Encode in place.
//
//kernel:export Decode
func decode(x []float32, step, bias, nodata float32) {
	for i := range x {
		x[i] = pick(x[i] == NodataCode, nodata, (x[i]-bias)*step)
	}
}

// Paint turns values into a picture's samples, from 0 to white, which only have to be truncated. Nodata becomes fill.
//
//kernel:export Paint
func paint(x []float32, fill, middle, white float32) {
	for i := range x {
		v := x[i]
		x[i] = clamp(orElse(v, fill)+middle+0.5, 0, white)
	}
}
