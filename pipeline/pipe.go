package pipeline

import (
	"context"
	"io"

	"tilerun/internal/message"
	"tilerun/io/stream"
	"tilerun/pipeline/internal/pipe"
)

// Split calibrates one input and writes it to w as a tile stream.
func Split(ctx context.Context, name string, w io.Writer, o Options) error {
	return withJob(ctx, noDestination, o, func(j job) error {
		in, err := j.OpenOne(ctx, name, o.Stacked...)
		if err != nil {
			return message.About(name, err)
		}
		defer in.Close()
		return message.About(name, pipe.Split(ctx, in, stream.NewWriter(w, o.Zstd)))
	})
}

// Denoise reads the tile stream of Split from r, and writes it to w with the noise separated.
func Denoise(ctx context.Context, r io.Reader, w io.Writer, o Options) error {
	return filter(ctx, pipe.Denoise, r, w, o)
}

// Decompose reads the tile stream of Denoise from r, and writes it to w with the texture separated.
func Decompose(ctx context.Context, r io.Reader, w io.Writer, o Options) error {
	return filter(ctx, pipe.Decompose, r, w, o)
}

func filter(ctx context.Context, step int, r io.Reader, w io.Writer, o Options) error {
	return withJob(ctx, noDestination, o.withoutRequest(), func(j job) error {
		return pipe.Filter(ctx, step, r, stream.NewWriter(w, o.Zstd), j.Budget)
	})
}

// Stitch reads the tile stream of Decompose from r, and writes the layers to dir as Run would.
func Stitch(ctx context.Context, r io.Reader, dir string, o Options) error {
	return withJob(ctx, dir, o.withoutRequest(), func(j job) error {
		return pipe.Stitch(ctx, r, j.folder, j.progress)
	})
}
