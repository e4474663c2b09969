package main

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"tilerun/pipeline"
)

const pipeExample = `  tilerun split scene.tif | tilerun denoise | tilerun decompose | tilerun stitch -o layers
  tilerun split scene.tif --zstd | ssh big 'tilerun denoise | tilerun decompose --zstd' | tilerun stitch -o layers`

func (a *app) splitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "split INPUT",
		Short:   "Calibrate a scene and write it to stdout as a tile stream",
		Example: pipeExample,
		Args:    cobra.MatchAll(a.oneInput, a.oneScale, toPipe),
		RunE: a.action(func(ctx context.Context, args []string) error {
			return pipeline.Split(ctx, args[0], os.Stdout, a.options)
		}),
	}
	a.addZstdFlag(cmd)
	a.addRequestFlags(cmd)
	a.addOverwriteFlag(cmd)
	cmd.Flag("overwrite").Usage = "has no effect here; give it to stitch"
	a.addResourceFlags(cmd)
	return cmd
}

func (a *app) filterCommand(name, short string,
	filter func(context.Context, io.Reader, io.Writer, pipeline.Options) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:     name,
		Short:   short,
		Example: pipeExample,
		Args:    cobra.MatchAll(fromPipe, toPipe),
		RunE: a.action(func(ctx context.Context, _ []string) error {
			return filter(ctx, os.Stdin, os.Stdout, a.options)
		}),
	}
	a.addZstdFlag(cmd)
	a.addResourceFlags(cmd)
	return cmd
}

func (a *app) stitchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "stitch -o DIR",
		Short:   "Blend the tile stream on stdin into layers",
		Example: pipeExample,
		Args:    fromPipe,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			return pipeline.Stitch(ctx, os.Stdin, a.output, a.options)
		}),
	}
	a.addOutputFlags(cmd, "the `DIR` or bucket to write to")
	a.addResourceFlags(cmd)
	return cmd
}

func (a *app) addZstdFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.options.Zstd, "zstd", false, "compress the stream, for a slow link")
}

func fromPipe(_ *cobra.Command, args []string) error {
	if len(args) > 0 || term.IsTerminal(int(os.Stdin.Fd())) {
		return errors.New("this command reads a tile stream from stdin; pipe tilerun split into it")
	}
	return nil
}

func toPipe(*cobra.Command, []string) error {
	if term.IsTerminal(int(os.Stdout.Fd())) {
		return errors.New("a tile stream is binary, and stdout is a terminal; pipe it to the next command or a file")
	}
	// A larger pipe means fewer switches between the commands. Files refuse it, harmlessly.
	_, _ = unix.FcntlInt(os.Stdout.Fd(), unix.F_SETPIPE_SZ, 1<<20)
	return nil
}
