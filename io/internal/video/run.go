// Package video reads and writes video files, through the ffmpeg and ffprobe programs if they are installed.
//
// A playlist can point anywhere, so the programs never guess a format: they
// are told the container, and allowed local files only.
package video

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// Installed fails, and says what to install, unless both programs are there.
func Installed() error {
	for _, program := range []string{"ffmpeg", "ffprobe"} {
		if _, err := exec.LookPath(program); err != nil {
			return fmt.Errorf("video needs the %s program, which is not on the PATH; "+
				"install it, as with apt install ffmpeg", program)
		}
	}
	return nil
}

// Memory is the most that decoding frames of this size takes: the program, and as many frames as H.264 may refer to.
func Memory(width, height int) int64 { return 64<<20 + 72*int64(width)*int64(height) }

// failure is what a program said when it failed.
type failure string

func (f failure) Error() string { return string(f) }

// run gives a program's output to read, and returns what it said. An error is read's, or else a failure.
func run(ctx context.Context, program string, args []string, in io.Reader,
	read func(io.Reader) error) (said string, err error) {
	cmd, log := exec.CommandContext(ctx, program, slices.Concat([]string{"-v", "error"}, args)...), &tail{}
	cmd.Stdin, cmd.Stderr, cmd.SysProcAttr = in, log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return "", cmp.Or(ctx.Err(), Installed(), err)
	}
	if err = read(out); err != nil {
		_ = cmd.Process.Kill()
	}
	ended := cmd.Wait()
	if _, exited := errors.AsType[*exec.ExitError](ended); exited {
		ended = failure(fmt.Sprintf("%s says %q", program, cmp.Or(log.firstLine(), ended.Error())))
	}
	return string(*log), cmp.Or(ctx.Err(), err, ended)
}

// tail keeps the last of what a program says.
type tail []byte

func (t *tail) Write(b []byte) (int, error) {
	const mostBytes = 1 << 12
	*t = append(*t, b...)
	*t = (*t)[max(0, len(*t)-mostBytes):]
	return len(b), nil
}

// speaker matches the part of the program, or the file, that a line starts with.
var speaker = regexp.MustCompile(`^(\[.*? @ \w+\] |file:.*: )+`)

func (t *tail) firstLine() string {
	line, _, _ := strings.Cut(string(*t), "\n")
	return speaker.ReplaceAllString(line, "")
}
