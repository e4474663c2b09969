package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"tilerun/pipeline"
)

func (a *app) runCommand() *cobra.Command {
	var lists []string
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "run INPUT... -o DIR",
		Short: "Write the layers of files, folders or URLs",
		Long: `Write the cartoon, texture and noise layers of each input, and a run record.

An INPUT is a raster or DICOM file, a folder, a STAC Item, a GDAL path, an s3://,
gs://, az:// or https:// URL, or - for standard input. Sets that are complete are skipped.`,
		Example: `  tilerun run scene.tif -o layers
  tilerun run archive/ -o layers --preset sar --nodata 0
  tilerun run scene.tif -o layers --decompose tvl1:lambda=0.7,iterations=150
  tilerun run dates/*.tif --stack series -o layers --area 11.2,48,11.4,48.2
  tilerun run --from list.txt -o s3://bucket/layers --memory 512MiB`,
		PreRunE: a.oneScale,
		RunE: a.action(func(ctx context.Context, args []string) error {
			inputs, err := withLists(ctx, args, lists)
			if err != nil {
				return err
			}
			if dryRun {
				return pipeline.DryRun(ctx, inputs, a.output, os.Stdout, a.options)
			}
			_, err = pipeline.Run(ctx, inputs, a.output, a.options)
			return err
		}),
	}
	a.addOutputFlags(cmd, "the `DIR` or bucket to write to")
	addListFlag(cmd, &lists)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false,
		"print the plan with estimates of time, memory and disk, and write nothing")
	a.addRequestFlags(cmd)
	a.addResourceFlags(cmd)
	return cmd
}

func addListFlag(cmd *cobra.Command, lists *[]string) {
	cmd.Flags().StringArrayVar(lists, "from", nil,
		"also take the inputs in this `LIST`, one a line; - is standard input")
}

// withLists adds the inputs that lists name.
func withLists(ctx context.Context, inputs, lists []string) ([]string, error) {
	for _, list := range lists {
		names, err := pipeline.ReadList(ctx, list)
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, names...)
	}
	return inputs, nil
}
