package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"tilerun/internal/testkit"
)

// TestMain puts this binary on the PATH as tilerun.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"tilerun": main}) }

var repository = testkit.Must(filepath.Abs("../.."))

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:   "testdata",
		Setup: func(env *testscript.Env) error { env.Setenv("REPOSITORY", repository); return nil },
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			// fails CODE PATTERN COMMAND... wants that exit code, and only one line, on stderr.
			"fails": func(ts *testscript.TestScript, _ bool, args []string) {
				code, stderr := exitCode(ts.Exec(args[2], args[3:]...)), ts.ReadFile("stderr")
				if strconv.Itoa(code) != args[0] || ts.ReadFile("stdout") != "" ||
					!regexp.MustCompile(`^tilerun: .*`+args[1]+".*\n$").MatchString(stderr) {
					ts.Fatalf("exit code %d", code)
				}
			},
		},
	})
}

func exitCode(err error) int {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode()
	}
	testkit.Check(err)
	return 0
}

// shell runs commands in a folder of its own.
type shell struct {
	*testing.T
	dir string
	env []string
}

func newShell(t *testing.T) *shell {
	testkit.Slow(t)
	t.Parallel()
	return &shell{t, t.TempDir(), []string{"PATH=" + os.Getenv("PATH"), "HOME=" + t.TempDir()}}
}

func (s *shell) command(script string) *exec.Cmd {
	cmd := exec.Command("bash", "-e", "-o", "pipefail", "-c", script)
	cmd.Dir, cmd.Env = s.dir, s.env
	return cmd
}

// run returns all that a script printed, and checks its exit code.
func (s *shell) run(code int, script string) string {
	s.Helper()
	out, err := s.command(script).CombinedOutput()
	if exitCode(err) != code {
		s.Fatalf("%s\nexit code %d, want %d\n%s", script, exitCode(err), code, out)
	}
	return string(out)
}

func (s *shell) read(name string) []byte {
	data, _ := os.ReadFile(filepath.Join(s.dir, name))
	return data
}

var layers = []string{"in_cartoon.tif", "in_noise.tif", "in_texture.tif"}

func TestSignalsAtAnyMomentLeaveNothingPartial(t *testing.T) {
	s := newShell(t)
	s.run(0, "tilerun sample in.tif --size 1500x1500")
	started := time.Now()
	s.run(0, "tilerun run in.tif -o want")
	whole := time.Since(started)

	for i := range 15 {
		signal := []syscall.Signal{syscall.SIGKILL, syscall.SIGKILL, syscall.SIGKILL, syscall.SIGINT,
			syscall.SIGTERM}[i%5]
		var stderr bytes.Buffer
		cmd := s.command(fmt.Sprint("exec tilerun run -q in.tif -o ", i))
		cmd.Stderr = &stderr
		testkit.Check(cmd.Start())
		// The clock only spreads the signals over the run; every moment must pass.
		time.Sleep(whole * time.Duration(i+2) / 15)
		_ = cmd.Process.Signal(signal)
		if exitCode(cmd.Wait()) == exitFailed {
			if left := s.run(0, fmt.Sprint("ls -A ", i, " 2>/dev/null || true")); left != "" ||
				stderr.String() != "tilerun: "+interrupted+"\n" {
				t.Errorf("%v left %q, and printed %q", signal, left, &stderr)
			}
		}
		for _, layer := range layers {
			if got := s.read(fmt.Sprint(i, "/", layer)); got != nil && !bytes.Equal(got, s.read("want/"+layer)) {
				t.Errorf("%v left a partial %s", signal, layer)
			}
		}
		s.run(0, fmt.Sprintf(
			"tilerun run in.tif -o %d; diff <(ls -A %[1]d) <(ls -A want); diff -r -x '*.json' %[1]d want", i))
	}
}

func TestParseBytes(t *testing.T) {
	for text, want := range map[string]int64{"512MiB": 512 << 20, "2g": 2 << 30, "1.5 GB": 1.5e9, "384Mi": 384 << 20,
		"512": 0, "-1G": 0, "1e9": 0, "lots": 0} {
		if got, err := parseBytes(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("parseBytes(%q) = %d, %v", text, got, err)
		}
	}
}

// Every block marked sh in the manual runs as it stands, in order, in a folder that has the files they name.
func TestTheManualsCommands(t *testing.T) {
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```")
	for _, page := range append(testkit.Must(filepath.Glob(repository+"/docs/*.md")), repository+"/README.md") {
		t.Run(filepath.Base(page), func(t *testing.T) {
			s := newShell(t)
			s.run(0, `tilerun sample scene.tif --size 300x200; mkdir archive; cp scene.tif archive
		echo scene.tif > list.txt
				gdal_translate -ot UInt16 -b 1 -b 1 -b 1 -b 1 scene.tif bands.tif; ln -s `+repository+"/examples .")
			if filepath.Base(page) == "recipes.md" {
				s.run(0, "/usr/bin/python3 "+repository+`/pipeline/testdata/make_products.py \
					sentinel2 sentinel1 landsat stac
					for product in *.SAFE; do /usr/bin/python3 -m zipfile -c "${product%.SAFE}.zip" "$product"; done
					(cd landsat; tar cf ../LC09_L2SP_190028.tar *); rm -r landsat
		mkdir dates; cp scene.tif dates/1.tif; cp scene.tif dates/2.tif`)
			}
			for _, block := range blocks.FindAllStringSubmatch(string(testkit.Must(os.ReadFile(page))), -1) {
				if strings.Contains(block[1], "://") {
					t.Fatalf("this block would use the network; mark it as text:\n%s", block[1])
				}
				s.run(0, block[1])
			}
		})
	}
}
