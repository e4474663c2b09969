package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"tilerun/pipeline"
	"tilerun/stages/demosaic"
)

func (a *app) demosaicCommand() *cobra.Command {
	var pattern, method string
	patterns := strings.Join(demosaic.Patterns, ", ")
	cmd := &cobra.Command{
		Use:   "demosaic INPUT -o FILE.tif --pattern GRBG",
		Short: "Turn a Bayer mosaic into a colour image",
		Example: `  tilerun demosaic raw.tif -o colour.tif --pattern GRBG
  tilerun demosaic raw.tif -o clean.tif --pattern RGGB --method sltv:lambda=1.3`,
		Args: exactly("input"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			return pipeline.Demosaic(ctx, args[0], a.output, pattern, method, a.options)
		}),
	}
	a.addOutputFlags(cmd, "the GeoTIFF `FILE` to write")
	cmd.Flags().StringVar(&pattern, "pattern", "", "the `COLOURS` of the first two rows: "+patterns)
	cmd.Flags().StringVar(&method, "method", "",
		"the `METHOD`, with any :key=value,...: "+demosaic.Methods.Names()+" (default tv)")
	complete(cmd, "pattern", patterns)
	complete(cmd, "method", demosaic.Methods.Names())
	a.addReadFlags(cmd)
	a.addCompressFlag(cmd)
	a.addResourceFlags(cmd)
	return cmd
}
