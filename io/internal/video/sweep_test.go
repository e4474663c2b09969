package video

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/testkit"
)

func tool(t *testing.T, dir, line string) string {
	t.Helper()
	words := strings.Fields(line)
	cmd := exec.Command(words[0], append([]string{"-v", "error"}, words[1:]...)...)
	var said bytes.Buffer
	cmd.Dir, cmd.Stderr = dir, &said
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", line, err, &said)
	}
	return string(out)
}

// checkCounts wants as many frames of each file as ffprobe decodes, and none of them twice.
func checkCounts(t *testing.T, dir string) {
	for _, entry := range testkit.Must(os.ReadDir(dir)) {
		name := entry.Name()
		var pixels bytes.Buffer
		c, err := Inspect(t.Context(), filepath.Join(dir, name))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		l, err := c.Decode(t.Context(), &pixels, "")
		frames := slices.CompactFunc(slices.Collect(slices.Chunk(pixels.Bytes(), int(l.FrameBytes()))), bytes.Equal)
		want := tool(t, dir, "ffprobe -count_frames -show_entries stream=nb_read_frames -of default=nw=1:nk=1 "+name)
		if err != nil || strings.Fields(want)[0] != fmt.Sprint(c.Frames) || len(frames) != c.Frames {
			t.Errorf("%s: %d frames listed and %d distinct, want %s: %v", name, c.Frames, len(frames), want, err)
		}
	}
}

const source = "ffmpeg -f lavfi -i testsrc2=s=64x48:r=25:d=1.6,noise=alls=30:allf=t"

func TestEveryFrameComesOnceAtAnyRate(t *testing.T) {
	t.Parallel()
	kinds := []string{"libx264 %s.mp4", "mjpeg %s.avi", "ffv1 %s.mkv", "mpeg4 -bf 2 %s.mov", "libvpx %s.webm",
		"wmv2 %s.wmv", "libx264 %s.ts", "flv %s.flv", "libtheora %s.ogv", "wrapped_avframe %s.y4m"}
	dir, line := t.TempDir(), source
	for i, rate := range strings.Fields("1 5 7.5 12 15 16 24 29.97 60 120") {
		line += fmt.Sprintf(" -frames:v 12 -vf settb=1/90000,setpts=N/%s/TB,fps=%[1]s -c:v ", rate)
		line += fmt.Sprintf(kinds[i%len(kinds)], rate)
	}
	tool(t, dir, line)
	checkCounts(t, dir)
}

func TestPausedAndTrimmedClipsAreRead(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	tool(t, dir, source+" -g 12 -x264-params open-gop=1:scenecut=0:b-adapt=0 h264.mkv"+
		" -g 12 -c:v libx265 -x265-params log-level=none:pools=none hevc.mkv"+
		" -g 12 -bf 2 -c:v mpeg2video mpeg2.mkv -g 12 -bf 2 -c:v mpeg4 mpeg4.mkv"+
		" -vf setpts=PTS+gte(N\\,12)*0.3/TB -fps_mode vfr paused.mp4")
	for _, codec := range []string{"h264", "hevc", "mpeg2", "mpeg4"} {
		tool(t, dir, fmt.Sprintf("ffmpeg -ss 0.7 -i %s.mkv -c copy cut_%[1]s.mp4 -c copy cut_%[1]s.mkv", codec))
		testkit.Check(os.Remove(filepath.Join(dir, codec+".mkv")))
	}
	checkCounts(t, dir)
}

func TestADamagedFrameIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	tool(t, dir, source+" -crf 5 -coder cavlc a.mp4")
	path := filepath.Join(dir, "a.mp4")
	whole := testkit.Must(os.ReadFile(path))
	for tenth := 2; tenth < 9; tenth += 3 {
		damaged := bytes.Clone(whole)
		clear(damaged[len(whole)*tenth/10:][:40])
		testkit.Check(os.WriteFile(path, damaged, 0o600))
		if _, err := testkit.Must(Inspect(t.Context(), path)).Decode(t.Context(), io.Discard, ""); err == nil {
			t.Errorf("damage at %d tenths of the file went unseen", tenth)
		}
	}
}
