package kernel

// Steady sets x to gain·2√(x-origin). Below origin+knee it goes on as a straight line, whose slope is gain/√knee.
//
//kernel:export Steady
func steady(x []float32, origin, knee, gain, slope float32) {
	for i := range x {
		u := x[i] - origin
		x[i] = float32(2*gain*sqrt(greater(knee, u))) + float32(slope*lesser(0, u-knee))
	}
}

// Unsteady undoes Steady, which turned origin+knee into bend.
//
//kernel:export Unsteady
func unsteady(x []float32, origin, bend, halfPerGain, perSlope float32) {
	for i := range x {
		z := x[i]
		r := greater(bend, z) * halfPerGain
		x[i] = float32(r*r) + float32(perSlope*lesser(0, z-bend)) + origin
	}
}

// MixRun is the pitch of the rows that AddEight mixes.
const MixRun = 128

// AddEight adds to dst a weighted sum of 8 rows.
//
//kernel:export AddEight
func addEight(lo, hi int, dst, x []float32, w *[8]float32) {
	for i := lo; i < hi; i++ {
		dst[i] += (float32(w[0]*x[i]) + float32(w[1]*x[i+MixRun])) +
			(float32(w[2]*x[i+2*MixRun]) + float32(w[3]*x[i+3*MixRun])) +
			((float32(w[4]*x[i+4*MixRun]) + float32(w[5]*x[i+5*MixRun])) +
				(float32(w[6]*x[i+6*MixRun]) + float32(w[7]*x[i+7*MixRun])))
	}
}

// orElse is x, or other if that is nodata.
func orElse(x, other float32) float32 { return pick(present(x) == 0, other, x) }

// Fallback fills the nodata of dst from x.
//
//kernel:export Fallback
func fallback(dst, x []float32) {
	for i := range dst {
		dst[i] = orElse(dst[i], x[i])
	}
}

func threeAcross(u []float32, i int, centre float32) float32 {
	return orElse(u[i-1], centre) + orElse(u[i], centre) + orElse(u[i+1], centre)
}

// Box sets dst to the mean of u over 3x3 pixels, in which the centre stands in for nodata.
//
//kernel:export Box
func box(lo, hi, s int, dst, u []float32) {
	for i := lo; i < hi; i++ {
		centre := u[i]
		dst[i] = (threeAcross(u, i-s, centre) + threeAcross(u, i, centre) + threeAcross(u, i+s, centre)) * (1.0 / 9)
	}
}

// Ring is how far from a pixel Prominence looks for its surroundings.
const Ring = 5

// Prominence sets dst to how far u, or its Box times boxGain, stands out from the Box of its surroundings.
//
//kernel:export Prominence
func prominence(lo, hi, s int, dst, u, box []float32, boxGain float32) {
	for i := lo; i < hi; i++ {
		around := float32((known(box[i-Ring]) + known(box[i+Ring]) + known(box[i-Ring*s]) + known(box[i+Ring*s])) /
			(present(box[i-Ring]) + present(box[i+Ring]) + present(box[i-Ring*s]) + present(box[i+Ring*s])))
		dst[i] = greater(abs(u[i]-around), abs(box[i]-around)*boxGain)
	}
}
