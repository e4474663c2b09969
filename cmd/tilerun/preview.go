package main

import (
	"context"

	"github.com/spf13/cobra"

	"tilerun/pipeline"
)

func (a *app) previewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "preview INPUT -o FILE.png",
		Short: "Draw one window's layers side by side",
		Long: `Draw the input, cartoon, texture and noise of one window, with the chosen parameters.

The window is the most detailed one in the scene's sample, unless you give --window.
Three bands are shown in colour; of any other number, the first. Nodata is blue.`,
		Example: `  tilerun preview scene.tif -o look.png
  tilerun preview scene.tif -o scales.png --scale 2,4,8,auto`,
		Args: a.oneInput,
		RunE: a.action(func(ctx context.Context, args []string) error {
			return pipeline.Preview(ctx, args[0], a.output, a.scales, a.options)
		}),
	}
	a.addOutputFlags(cmd, "the PNG `FILE` to write")
	a.addRequestFlags(cmd)
	a.addResourceFlags(cmd)
	return cmd
}
