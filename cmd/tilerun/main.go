// Command tilerun splits rasters into cartoon, texture and noise layers.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"tilerun/internal/kernel"
	"tilerun/internal/version"
	"tilerun/io/gdal"
	"tilerun/pipeline"
)

// The exit codes.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

func main() { os.Exit(execute()) }

// app is the state of one invocation.
type app struct {
	options pipeline.Options
	output  string
	scales  []float64 // 0 stands for auto
	console console
	// started says that the command line was accepted, so a later error is not cobra's.
	started bool
}

func execute() int {
	pipeline.OwnProcess()
	a := &app{}
	ctx := a.interruptible()
	cmd, err := a.root().ExecuteContextC(ctx)
	a.console.finish()
	switch {
	case err == nil:
		return exitDone
	case ctx.Err() != nil:
		a.console.fail(interrupted)
	case errors.Is(err, pipeline.ErrUsage):
		a.console.fail(err.Error())
		return exitUsage
	case !a.started:
		a.console.fail(fmt.Sprintf("%v; see '%s --help'", err, cmd.CommandPath()))
		return exitUsage
	default:
		a.console.fail(err.Error())
	}
	return exitFailed
}

const interrupted = "interrupted; finished outputs are kept, and the same command carries on from them"

// interruptible returns a context that SIGINT and SIGTERM cancel.
func (a *app) interruptible() context.Context {
	ctx, restore := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	go func() {
		<-ctx.Done()
		restore()
		// A read from a pipe or a network cannot be cancelled.
		time.Sleep(3 * time.Second)
		a.console.fail(interrupted)
		os.Exit(exitFailed)
	}()
	return ctx
}

func (a *app) root() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "tilerun",
		Short: "Split rasters into cartoon, texture and noise layers",
		Long: `tilerun splits rasters of any size into three layers that add up to the input:
cartoon (regions and edges), texture (fine repeating detail) and noise.
It writes them as Cloud-Optimized GeoTIFFs.

Exit codes: 0 done, 1 failed, 2 wrong usage, 134 crashed.`,
		Example: `  tilerun sample scene.tif
  tilerun run scene.tif -o layers`,
		Version:       fmt.Sprintf("%s (GDAL %s, %s kernels)", version.Number, gdal.Version(), kernel.Current()),
		SilenceErrors: true, SilenceUsage: true, DisableSuggestions: true,
	}
	a.console.addFlags(root.PersistentFlags())
	root.AddCommand(a.runCommand(), a.previewCommand(), a.sampleCommand(), a.methodsCommand(), a.demosaicCommand(),
		a.splitCommand(),
		a.filterCommand("denoise", "Separate the noise in a tile stream", pipeline.Denoise),
		a.filterCommand("decompose", "Separate the texture in a tile stream", pipeline.Decompose),
		a.stitchCommand(),
		a.planCommand(), a.workCommand(), a.taskCommand("merge", "Join a plan's finished shards", pipeline.Merge))
	return root
}

// action adapts a command's body, and gives it the console.
func (a *app) action(body func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		a.started = true
		a.options.Log, a.options.Progress = a.console.logger(), a.console.progress
		return body(cmd.Context(), args)
	}
}

// exactly accepts one argument, described by what.
func exactly(what string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give one %s, not %d", what, len(args))
		}
		return nil
	}
}

// oneInput accepts one input, or those of a stack.
func (a *app) oneInput(cmd *cobra.Command, args []string) error {
	if a.options.Stack != "" && len(args) > 1 {
		args, a.options.Stacked = args[:1], args[1:]
	}
	return exactly("input")(cmd, args)
}
