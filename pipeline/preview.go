package pipeline

import (
	"cmp"
	"context"
	"image/png"
	"io"
	"path"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/store"
	"tilerun/pipeline/internal/preview"
	"tilerun/pipeline/internal/request"
)

// Preview writes a labelled PNG of one window's input and layers. It has a row
// for each of the scales, in which 0 stands for automatic, or else one for the options' scale.
func Preview(ctx context.Context, name, file string, scales []float64, o Options) error {
	return withJob(ctx, file, o, func(j job) error {
		if !strings.EqualFold(path.Ext(file), ".png") {
			return request.Usage("-o: %s is not the name of a PNG file; end it in .png", file)
		}
		to := j.folder.Place
		rows, err := preview.AtScales(j.Request, scales)
		if err = cmp.Or(err, to.Ready(ctx, to.Vacant(o.Overwrite))); err != nil {
			return err
		}
		in, err := j.OpenOne(ctx, name, o.Stacked...)
		if err != nil {
			return message.About(name, err)
		}
		defer in.Close()
		picture, err := preview.Draw(ctx, *in, rows)
		if err != nil {
			return message.About(name, err)
		}
		encoder := png.Encoder{CompressionLevel: png.BestSpeed}
		encoded := store.File{Place: to, Write: func(w io.Writer) error { return encoder.Encode(w, picture) }}
		if err := encoded.Publish(ctx, o.Overwrite); err != nil {
			return err
		}
		j.Log.Info("wrote " + to.String())
		return nil
	})
}
