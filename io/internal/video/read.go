package video

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"tilerun/internal/raster"
	"tilerun/io/internal/clip"
)

var errCut = errors.New("the video is cut short; get a fresh copy")

// stream is a file's first video stream.
type stream struct {
	input  []string          // the arguments that open it
	fields map[string]string // as ffprobe names them

	// times are the frames', in ticks of the time base. Those that the file lacks are NaN.
	times []float64
	// doubtful says that some packets may give no frame, so only a decoder can count them.
	doubtful bool
}

// listed is what Inspect asks of ffprobe.
const listed = "packet=pts,duration,pos,size,flags:library_version=name,major:stream_side_data=rotation:" +
	"stream=codec_name,has_b_frames," +
	"field_order,width,height,pix_fmt,avg_frame_rate,r_frame_rate,time_base,sample_aspect_ratio"

// Inspect counts a local file's frames, without decoding them if its packets tell.
func Inspect(ctx context.Context, path string) (*clip.Clip, error) {
	demuxer, size, err := checkContainer(path)
	if err != nil {
		return nil, err
	}
	s := &stream{input: []string{"-protocol_whitelist", "file", "-f", demuxer, "-threads", "1", "-i", "file:" + path}}
	if err := s.probe(ctx, "-show_entries", listed); err != nil {
		return nil, err
	}
	if s.doubtful {
		if err := s.probe(ctx, "-count_frames", "-show_entries", listed+",nb_read_frames"); err != nil {
			return nil, err
		}
	}
	info, frames := s.layout().Info, s.shown()
	if frames == 0 || info.Check() != nil || s.fields["pix_fmt"] == "unknown" {
		return nil, errors.New("it holds no video that ffmpeg can decode; " +
			"check that it is whole and that ffplay shows it")
	}
	if demuxer == "yuv4mpegpipe" && s.hasLeftovers(size) {
		return nil, errCut
	}
	gaps := clip.Gaps(s.changes())
	for i := range gaps {
		gaps[i] *= 1000 * s.number("time_base")
	}
	if s.doubtful {
		gaps = nil // packets that give no frame have odd times
	}
	return &clip.Clip{Frames: frames, Memory: Memory(info.Width, info.Height), Warnings: clip.Uneven(gaps),
		Decode: s.decode}, nil
}

// changes returns the times at which the picture changes. An animation's last frame has a duration of its own.
func (s *stream) changes() []float64 {
	if codec := s.fields["codec_name"]; codec != "gif" && codec != "apng" || s.number("duration") <= 0 {
		return s.times
	}
	return append(slices.Clip(s.times), slices.Max(s.times)+s.number("duration"))
}

// hasLeftovers reports whether more than a frame's marker follows the last packet.
func (s *stream) hasLeftovers(fileSize int64) bool {
	at, _ := strconv.ParseInt(s.fields["pos"], 10, 64)
	return fileSize-at-int64(s.number("size")) > int64(len("FRAME\n"))
}

func (s *stream) probe(ctx context.Context, questions ...string) error {
	args := slices.Concat(s.input, []string{"-select_streams", "V:0", "-of", "compact"}, questions)
	said, err := run(ctx, "ffprobe", args, nil, s.parse)
	if strings.Contains(said, "partial file") || strings.Contains(said, "ended prematurely") {
		return errCut
	}
	return explain(err)
}

// shown is the number of frames that a player shows.
func (s *stream) shown() int { return cmp.Or(int(s.number("nb_read_frames")), len(s.times)) }

func explain(err error) error {
	if _, failed := errors.AsType[failure](err); failed {
		return fmt.Errorf("the video is corrupt, cut short or of a rare kind: %w; get a fresh copy", err)
	}
	return err
}

func checkContainer(path string) (demuxer string, size int64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return "", 0, err
	}
	defer func() { _ = f.Close() }()
	head, _ := io.ReadAll(io.LimitReader(f, headBytes))
	size, err = f.Seek(0, io.SeekEnd)
	switch c := containerOf(head); {
	case err != nil:
		return "", 0, err
	case c == nil:
		return "", 0, errors.New("the video is corrupt, or in a container that tilerun does not read; " +
			"convert it to MP4 or AVI")
	case c.whole != nil && !c.whole(io.NewSectionReader(f, 0, size)):
		return "", 0, errCut
	default:
		return c.demuxer, size, nil
	}
}

// parse reads ffprobe's lines, such as packet|pts=512|flags=K_.
func (s *stream) parse(r io.Reader) error {
	*s = stream{input: s.input, fields: map[string]string{}}
	lines := bufio.NewScanner(r)
	for lines.Scan() && len(s.times) <= raster.MaxFrames {
		for field := range strings.SplitSeq(lines.Text(), "|") {
			if key, value, ok := strings.Cut(field, "="); ok {
				// Newer releases start a nested field's key with its section.
				s.fields[key[strings.LastIndexByte(key, ':')+1:]] = value
			}
		}
		if strings.HasPrefix(lines.Text(), "packet|") {
			s.addPacket()
		} else if s.fields["name"] == "libavformat" {
			s.fields["libavformat"] = s.fields["major"]
		}
	}
	if len(s.times) > raster.MaxFrames {
		return fmt.Errorf("its frames pass the limit of %d; split the video", raster.MaxFrames)
	}
	// Without times, frames that lean on ones before a cut cannot be told. VP8 and Theora have packets that give
	// no frame, and interlaced H.264 may have a packet for each field.
	codec, order := s.fields["codec_name"], s.fields["field_order"]
	slices.Sort(s.times)
	s.doubtful = s.doubtful || slices.ContainsFunc(s.times, math.IsNaN) && s.number("has_b_frames") > 0 ||
		codec == "vp8" || codec == "theora" || codec == "h264" && order != "progressive"
	return lines.Err()
}

func (s *stream) addPacket() {
	// A clip that was trimmed without recoding may start with packets that are decoded, but not shown.
	if strings.Contains(s.fields["flags"], "D") {
		s.doubtful = true
		return
	}
	t, err := strconv.ParseFloat(s.fields["pts"], 64)
	if err != nil {
		t = math.NaN()
	}
	// A frame that comes before the first key frame, in the file or in time, may lean on one that was cut off.
	if len(s.times) == 0 && !strings.Contains(s.fields["flags"], "K") || len(s.times) > 0 && t <= s.times[0] {
		s.doubtful = true
	}
	s.times = append(s.times, t)
}

// number reads a field such as 640, 25/1 or 4:3. It is 0 if the field is missing or has no value.
func (s *stream) number(key string) float64 {
	above, below, _ := strings.Cut(strings.ReplaceAll(s.fields[key], ":", "/"), "/")
	a, _ := strconv.ParseFloat(above, 64)
	b, _ := strconv.ParseFloat(cmp.Or(below, "1"), 64)
	if !(math.Abs(a/b) < 1<<31) {
		return 0
	}
	return a / b
}

var (
	greyFormat = regexp.MustCompile(`^(gray|ya\d|mono)`)
	// The digits that end a format's name are its depth, unless it is RGB packed in 16 bits.
	deepFormat = regexp.MustCompile(`([py0a](9|1[0246])|48|64|f32)[lb]e$`)
)

func (s *stream) layout() clip.Layout {
	l := clip.Layout{Type: clip.Type{Bytes: 1}, Samples: 3}
	if greyFormat.MatchString(s.fields["pix_fmt"]) {
		l.Samples = 1
	}
	if deepFormat.MatchString(s.fields["pix_fmt"]) {
		l.Type.Bytes = 2
	}
	l.Info = raster.Info{Width: int(s.number("width")), Height: int(s.number("height")),
		Bands: l.Type.Bands(l.Samples), Aspect: max(0, s.number("sample_aspect_ratio"))}
	// ffmpeg turns the frames upright.
	if turn := math.Mod(math.Abs(s.number("rotation")), 180); math.Abs(turn-90) < 1 {
		l.Info.Width, l.Info.Height = l.Info.Height, l.Info.Width
		if l.Info.Aspect > 0 {
			l.Info.Aspect = 1 / l.Info.Aspect
		}
	}
	l.SetFrameTime(1000 / cmp.Or(s.number("avg_frame_rate"), s.number("r_frame_rate")))
	// The stated rate is exact, unless the frames are unevenly spaced.
	times := s.changes()
	if last := len(times) - 1; last > 0 {
		mean := 1000 * s.number("time_base") * (times[last] - times[0]) / float64(last)
		if !(math.Abs(mean/l.Info.FrameTime-1) < 0.02) {
			l.SetFrameTime(mean)
		}
	}
	return l
}

// decoding returns the arguments with which ffmpeg writes each frame once, and fails at any damage.
func (s *stream) decoding(l clip.Layout) []string {
	format := map[int]string{1: "gray", 2: "gray16le", 3: "rgb24", 6: "rgb48le"}[l.Samples*l.Type.Bytes]
	// Frames that outgrow the first would outgrow the memory too.
	// The limit also meets an MPEG decoder's buffer of 280 padded rows.
	mostPixels := (l.Info.Width + 256) * max(l.Info.Height+128, 2*280)
	// An input rate replaces the frames' times, which may repeat or run backwards.
	args := []string{"-nostdin", "-r", "25", "-xerror", "-filter_threads", "1", "-max_pixels", strconv.Itoa(mostPixels)}
	// H.264's decoder marks damaged frames, which -xerror sees. Made strict, it would also refuse a sound clip
	// that was trimmed, for naming a frame from before the cut.
	if s.fields["codec_name"] != "h264" {
		args = append(args, "-err_detect", "explode")
	}
	const ffmpeg6 = 60
	pacing := "-fps_mode"
	if s.number("libavformat") < ffmpeg6 {
		pacing = "-vsync"
	}
	return slices.Concat(args, s.input,
		[]string{"-map", "0:V:0", pacing, "passthrough", "-threads", "1",
			"-f", "rawvideo", "-pix_fmt", format, "pipe:1"})
}

// decode passes on one frame at a time. Grey content gets one band, although most codecs store it as colour.
func (s *stream) decode(ctx context.Context, w io.Writer, _ string) (clip.Layout, error) {
	l := s.layout()
	frames, grey, frame := 0, true, make([]byte, l.FrameBytes())
	_, err := run(ctx, "ffmpeg", s.decoding(l), nil, func(r io.Reader) error {
		for ; ; frames++ {
			if _, err := io.ReadFull(r, frame); err != nil {
				return nil // the count is checked below
			}
			grey = grey && (l.Samples == 1 || isGrey(frame, l.Type.Bytes))
			if _, err := w.Write(frame); err != nil {
				return err
			}
		}
	})
	if err == nil && frames != s.shown() {
		err = fmt.Errorf("the video lists %d frames, but %d can be decoded; "+
			"get a fresh copy, or recode it with ffmpeg -i FILE -c:v ffv1 FILE.mkv", s.shown(), frames)
	}
	if grey {
		l.Info.Bands = l.Type.Bands(1)
	}
	return l, explain(err)
}

func isGrey(rgb []byte, size int) bool {
	for pixel := range slices.Chunk(rgb, 3*size) {
		if string(pixel[:2*size]) != string(pixel[size:]) {
			return false
		}
	}
	return true
}
