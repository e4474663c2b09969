package noise

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"tilerun/internal/kernel"
	"tilerun/internal/measure"
)

// CutRoundGaps is Cut, but if nodata is strewn so that few blocks are whole, it mends those with small holes.
func CutRoundGaps(images []measure.Image) Blocks {
	const enough = 2048
	blocks := Cut(images)
	whole, data := len(blocks.where((*block).hasData)), 0
	for _, m := range images {
		data += kernel.Count(m.Pix) / 64
	}
	if whole >= min(enough, data/2) {
		return blocks
	}
	return cut(images, mend)
}

// mend fills each hole of a block with the mean of the data nearest to it. The filling has less noise than data, so it
// returns the gain that restores each coefficient's share of white noise. It gives up if most of the block is missing.
func mend(pix *[64]float32) (gains *[64]float32) {
	if n := kernel.Count(pix[:]); n == 64 || n < 32 {
		return nil
	}
	var shares [64][64]float32 // of each pixel with data, in every pixel of the block
	known := *pix
	for i, v := range known {
		if !kernel.IsNaN(v) {
			shares[i][i] = 1
			continue
		}
		near := nearestData(&known, i)
		pix[i] = 0
		for _, j := range near {
			shares[j][i] = 1 / float32(len(near))
			pix[i] += known[j] / float32(len(near))
		}
	}
	gains = new([64]float32)
	for j := range shares {
		kernel.BlockDCT(&shares[j])
		for i, c := range shares[j] {
			gains[i] += float32(c * c)
		}
	}
	for i, variance := range gains {
		gains[i] = float32(1 / math.Sqrt(max(float64(variance), 0.1)))
	}
	gains[0] = 1
	return gains
}

func nearestData(pix *[64]float32, hole int) (near []int) {
	least := math.MaxInt
	for i, v := range pix {
		dx, dy := i%8-hole%8, i/8-hole/8
		distance := dx*dx + dy*dy
		if kernel.IsNaN(v) || distance > least {
			continue
		}
		if distance < least {
			least, near = distance, near[:0]
		}
		near = append(near, i)
	}
	return near
}

// Predictor gives the missing bands of a pixel the values that the others make most likely, if they are Gaussian.
type Predictor struct {
	precision mat.Symmetric
	rules     map[uint64]*rule // by the set of missing bands
}

// rule predicts one set of missing bands.
type rule struct {
	missing []int
	weights *mat.Dense    // of every band, for each missing one
	doubt   *mat.SymDense // the covariance of the prediction's errors
}

// NewPredictor takes the inverse of the bands' covariance.
func NewPredictor(precision mat.Symmetric) *Predictor {
	return &Predictor{precision, map[uint64]*rule{}}
}

// Fill replaces the NaNs among a pixel's values, whose means are zero, and returns their bands.
func (p *Predictor) Fill(values []float64) []int { return p.fill(values).missing }

func (p *Predictor) fill(values []float64) *rule {
	const mostRules = 64
	var set uint64
	for band, v := range values {
		if math.IsNaN(v) {
			set, values[band] = set|1<<band, 0
		}
	}
	if p.rules[set] == nil {
		if len(p.rules) == mostRules {
			clear(p.rules)
		}
		p.rules[set] = p.newRule(set)
	}
	r := p.rules[set]
	for i, band := range r.missing {
		sum := 0.0
		for other, weight := range r.weights.RawRowView(i) {
			sum += float64(weight * values[other])
		}
		values[band] = sum
	}
	return r
}

func (p *Predictor) newRule(set uint64) *rule {
	r, bands := &rule{}, p.precision.SymmetricDim()
	for band := range bands {
		if set>>band&1 == 1 {
			r.missing = append(r.missing, band)
		}
	}
	n := len(r.missing)
	if n == 0 {
		return r
	}
	among, across := mat.NewSymDense(n, nil), mat.NewDense(n, bands, nil)
	for i, band := range r.missing {
		for other := range bands {
			across.Set(i, other, -p.precision.At(band, other))
		}
		for j, other := range r.missing {
			among.SetSym(i, j, p.precision.At(band, other))
			across.Set(i, other, 0)
		}
	}
	r.weights, r.doubt = mat.NewDense(n, bands, nil), mat.NewSymDense(n, nil)
	var factor mat.Cholesky
	if factor.Factorize(among) && factor.InverseTo(r.doubt) == nil {
		r.weights.Mul(r.doubt, across)
	}
	return r
}

// momentsRoundGaps returns the mean products of the columns of samples, which has NaN where a band is missing. It is
// expectation-maximisation: Dempster, Laird and Rubin, "Maximum Likelihood from Incomplete Data via the EM Algorithm".
func momentsRoundGaps(samples *mat.Dense) *mat.SymDense {
	const rounds = 14
	count, n := samples.Dims()
	filled, sum := mat.NewDense(count, n, nil), mat.NewSymDense(n, nil)
	// The first round, with no covariance yet, fills in zeros and hardly doubts them.
	precision := mat.NewSymDense(n, nil)
	for range rounds {
		p := NewPredictor(precision)
		filled.Copy(samples)
		sum.Zero()
		for row := range count {
			r := p.fill(filled.RawRowView(row))
			for i, band := range r.missing {
				for j, other := range r.missing[:i+1] {
					sum.SetSym(band, other, sum.At(band, other)+r.doubt.At(i, j))
				}
			}
		}
		sum.SymRankK(sum, 1, filled.T())
		sum.ScaleSym(1/float64(count), sum)
		precision = invertCorrelation(sum)
		if precision == nil {
			break
		}
		for i := range n {
			for j := range i + 1 {
				precision.SetSym(i, j, precision.At(i, j)/(math.Sqrt(sum.At(i, i)*sum.At(j, j))+1e-300))
			}
		}
	}
	return sum
}
