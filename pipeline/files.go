package pipeline

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"tilerun/internal/message"
	"tilerun/io/input"
	"tilerun/io/store"
)

// ReadList returns the inputs that a file or URL lists, one a line. The name "-" is standard input.
func ReadList(ctx context.Context, name string) ([]string, error) {
	text, err := readAll(ctx, name)
	if err != nil {
		return nil, err
	}
	names, err := input.ParseList(text)
	if err == nil && len(names) == 0 {
		err = errors.New("the list names no input; give one a line")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return names, nil
}

// ReadPlan returns the plan in a file or at a URL, for Work and Merge. The name "-" is standard input.
func ReadPlan(ctx context.Context, name string) ([]byte, error) { return readAll(ctx, name) }

// SavePlan writes a plan to a file or URL, unless that holds it already.
func SavePlan(ctx context.Context, name string, plan []byte, o Options) error {
	return withJob(ctx, name, o.withoutRequest(), func(j job) error {
		to := j.folder.Place
		if old, err := to.ReadAll(ctx); err == nil && bytes.Equal(old, plan) {
			return nil
		}
		return to.Holding(plan).Publish(ctx, o.Overwrite)
	})
}

func readAll(ctx context.Context, name string) (text []byte, err error) {
	if name == message.Stdin {
		text, err = io.ReadAll(os.Stdin)
	} else {
		s := store.New(ctx, "")
		defer s.Close()
		text, err = s.At(name).ReadAll(ctx)
	}
	if store.Unanswered(err) {
		return nil, fmt.Errorf("%s: cannot read it: %w; check the credentials and the network", name, err)
	} else if err != nil {
		return nil, fmt.Errorf("%s: cannot read it: %w; check the path", name, err)
	}
	return text, nil
}
