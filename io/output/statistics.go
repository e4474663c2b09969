package output

import "fmt"

// Statistics describe the valid pixels in one band of a layer.
type Statistics struct {
	Count                     int64
	Min, Max, Mean, Deviation float64
}

// statisticsItems are each band's, as GDAL stores them. They spare a viewer a pass over the file.
func (l Layer) statisticsItems() []map[string]string {
	all := make([]map[string]string, len(l.Statistics))
	for band, s := range l.Statistics {
		if s.Count == 0 {
			continue
		}
		all[band] = map[string]string{
			"STATISTICS_MINIMUM":       fmt.Sprint(s.Min),
			"STATISTICS_MAXIMUM":       fmt.Sprint(s.Max),
			"STATISTICS_MEAN":          fmt.Sprintf("%.9g", s.Mean),
			"STATISTICS_STDDEV":        fmt.Sprintf("%.7g", s.Deviation),
			"STATISTICS_VALID_PERCENT": fmt.Sprintf("%.4g", l.validPercent(s)),
		}
	}
	return all
}

func (l Layer) validPercent(s Statistics) float64 {
	return 100 * float64(s.Count) / float64(l.Width) / float64(l.Height)
}
