package pipeline_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"tilerun/pipeline"
)

func ExampleRun() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	ctx, scene := context.Background(), filepath.Join(dir, "scene.tif")
	if err := pipeline.Sample(ctx, scene, 640, 480, "", pipeline.Options{}); err != nil {
		log.Fatal(err)
	}
	report, err := pipeline.Run(ctx, []string{scene}, dir, pipeline.Options{Decompose: "tvl1:lambda=0.7"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(filepath.Base(report.Written[0]))
	// Output: scene_run.json
}

// stripes is a small picture: a fine pattern on a step.
func stripes(width, height int) []uint8 {
	pixels := make([]uint8, width*height)
	for i := range pixels {
		x := i % width
		pixels[i] = uint8(60 + 100*(2*x/width) + 20*(x%2))
	}
	return pixels
}

func ExampleLayers() {
	pixels := stripes(200, 100)
	layers, err := pipeline.Layers(context.Background(), pixels, 200, 100, pipeline.Options{})
	if err != nil {
		log.Fatal(err)
	}
	i := 50*200 + 151
	fmt.Println(pixels[i], layers["cartoon"][i]+layers["texture"][i]+layers["noise"][i])
	// Output: 180 180
}

// Progress follows a job, and its context stops it.
func ExampleOptions_progress() {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	o := pipeline.Options{Tile: 64, Progress: func(done float64) {
		if done > 0.1 {
			cancel()
		}
	}}
	_, err := pipeline.Layers(ctx, stripes(640, 480), 640, 480, o)
	fmt.Println(errors.Is(err, context.Canceled))
	// Output: true
}

// Each call of Work could be on a machine of its own.
func ExamplePlan() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	ctx, scene := context.Background(), filepath.Join(dir, "scene.tif")
	if err := pipeline.Sample(ctx, scene, 640, 480, "", pipeline.Options{}); err != nil {
		log.Fatal(err)
	}
	const shards = 2
	var plan bytes.Buffer
	if err := pipeline.Plan(ctx, []string{scene}, dir, shards, &plan, pipeline.Options{}); err != nil {
		log.Fatal(err)
	}
	for shard := range shards {
		if err := pipeline.Work(ctx, plan.Bytes(), shard, pipeline.Options{}); err != nil {
			log.Fatal(err)
		}
	}
	if err := pipeline.Merge(ctx, plan.Bytes(), pipeline.Options{}); err != nil {
		log.Fatal(err)
	}
	_, err = os.Stat(filepath.Join(dir, "scene_cartoon.tif"))
	fmt.Println(err)
	// Output: <nil>
}
