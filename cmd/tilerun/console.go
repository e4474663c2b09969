package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"tilerun/internal/message"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/pflag"
	"golang.org/x/term"
)

// console is everything that goes to stderr: messages, and a progress bar on a terminal or progress lines elsewhere.
type console struct {
	quiet, json bool

	mu       sync.Mutex
	bar      *progressbar.ProgressBar
	started  time.Time
	lastLine time.Time
}

func (c *console) addFlags(flags *pflag.FlagSet) {
	flags.BoolVarP(&c.quiet, "quiet", "q", false, "print only warnings and errors")
	flags.Func("log-format", "the `FORMAT` of messages: text or json (default text)", func(s string) error {
		c.json = s == "json"
		if !c.json && s != "text" {
			return errors.New("use text or json")
		}
		return nil
	})
}

func (c *console) logger() *slog.Logger {
	level := slog.LevelInfo
	if c.quiet {
		level = slog.LevelWarn
	}
	handler := slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level})
	if c.json {
		return slog.New(handler)
	}
	return slog.New(lines{handler, c})
}

func (c *console) fail(text string) { c.logger().Error(message.Redact(text)) }

// lines prints each message alone. The attributes repeat its facts for JSON's sake.
type lines struct {
	slog.Handler
	*console
}

func (l lines) Handle(_ context.Context, r slog.Record) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bar != nil {
		_ = l.bar.Clear()
	}
	prefix := map[slog.Level]string{slog.LevelWarn: "tilerun: warning: ", slog.LevelError: "tilerun: "}[r.Level]
	_, err := fmt.Fprintln(os.Stderr, prefix+message.Printable(r.Message))
	return err
}

const (
	barSteps     = 10_000
	linesBetween = 10 * time.Second
)

func (c *console) progress(done float64) {
	switch {
	case c.quiet:
	case !c.json && term.IsTerminal(int(os.Stderr.Fd())):
		c.draw(done)
	case c.started.IsZero():
		c.started, c.lastLine = time.Now(), time.Now()
	case time.Since(c.lastLine) > linesBetween:
		c.lastLine = time.Now()
		left := time.Duration(float64(time.Since(c.started)) * (1 - done) / done).Round(time.Second)
		c.logger().Info(fmt.Sprintf("%.0f%% done, about %s left", 100*done, left), "done", done)
	}
}

func (c *console) draw(done float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar == nil {
		c.bar = progressbar.NewOptions(barSteps, progressbar.OptionSetWriter(os.Stderr),
			progressbar.OptionSetPredictTime(true),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
	}
	_ = c.bar.Set(int(done * barSteps)) // a broken terminal must not stop the job
}

func (c *console) finish() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.bar != nil {
		_ = c.bar.Clear()
		c.bar = nil
	}
}
