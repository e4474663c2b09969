package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"tilerun/pipeline"
)

const shardExample = `  tilerun plan scene.tif -o layers --shards 2 > plan.json
  tilerun work plan.json --shard 0
  tilerun work plan.json --shard 1
  tilerun merge plan.json`

func (a *app) planCommand() *cobra.Command {
	var (
		lists  []string
		shards int
		save   string
	)
	cmd := &cobra.Command{
		Use:     "plan INPUT... -o DIR --shards N",
		Short:   "Divide a scene or an archive into shards for a cluster",
		Example: shardExample,
		Args:    a.oneScale,
		RunE: a.action(func(ctx context.Context, args []string) error {
			inputs, err := withLists(ctx, args, lists)
			if err != nil {
				return err
			}
			if save == "" {
				return pipeline.Plan(ctx, inputs, a.output, shards, os.Stdout, a.options)
			}
			var plan bytes.Buffer
			if err := pipeline.Plan(ctx, inputs, a.output, shards, &plan, a.options); err != nil {
				return err
			}
			return pipeline.SavePlan(ctx, save, plan.Bytes(), a.options)
		}),
	}
	a.addOutputFlags(cmd, "the `DIR` or bucket that the shards write to")
	cmd.Flags().Func("shards", "divide the work into `N` shards", count(&shards, 1))
	cmd.Flags().StringVar(&save, "save", "", "write the plan to this `FILE` or URL, not to stdout")
	addListFlag(cmd, &lists)
	a.addRequestFlags(cmd)
	a.addResourceFlags(cmd)
	return cmd
}

// indexVariables hold a task's place in an array job: Slurm, Kubernetes, AWS Batch, Google Batch and Cloud Run.
var indexVariables = []string{"SLURM_ARRAY_TASK_ID", "JOB_COMPLETION_INDEX", "AWS_BATCH_JOB_ARRAY_INDEX",
	"BATCH_TASK_INDEX", "CLOUD_RUN_TASK_INDEX"}

func (a *app) workCommand() *cobra.Command {
	var shard int
	cmd := a.taskCommand("work", "Do one shard of a plan",
		func(ctx context.Context, plan []byte, o pipeline.Options) error {
			return pipeline.Work(ctx, plan, shard, o)
		})
	cmd.Flags().Func("shard", "the shard's index `I`, from 0 (default the scheduler's array index)", count(&shard, 0))
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flag("shard").Changed {
			return nil
		}
		for _, name := range indexVariables {
			if value := os.Getenv(name); value != "" {
				if err := count(&shard, 0)(value); err != nil {
					return fmt.Errorf("%s=%s: %w", name, value, err)
				}
				return nil
			}
		}
		return errors.New("give --shard, or run in an array job that sets one of " + strings.Join(indexVariables, ", "))
	}
	return cmd
}

func (a *app) taskCommand(name, short string, do func(context.Context, []byte, pipeline.Options) error) *cobra.Command {
	cmd := &cobra.Command{
		Use:     name + " PLAN",
		Short:   short,
		Example: shardExample,
		Args:    exactly("plan"),
		RunE: a.action(func(ctx context.Context, args []string) error {
			plan, err := pipeline.ReadPlan(ctx, args[0])
			if err == nil {
				err = do(ctx, plan, a.options)
			}
			if errors.Is(err, pipeline.ErrPlan) {
				return fmt.Errorf("%s: %w", args[0], err)
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&a.options.Input, "input", "", "read the plan's scene from this `PATH` or signed URL")
	a.addOverwriteFlag(cmd)
	a.addResourceFlags(cmd)
	return cmd
}
