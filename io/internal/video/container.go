package video

import (
	"io"
	"regexp"
	"slices"
	"strings"
)

// container is a kind of file that ffmpeg is allowed to read.
type container struct {
	demuxer string
	starts  func(head string) bool
	// weak marks a start that raw pixels could have by chance.
	weak bool
	// moves and whole, if not nil, tell a clip from a still, and a whole file from a cut one that ffmpeg would accept.
	moves, whole func(*io.SectionReader) bool
}

func has(head string, at int, marks ...string) bool {
	rest := head[min(at, len(head)):]
	return slices.ContainsFunc(marks, func(mark string) bool { return strings.HasPrefix(rest, mark) })
}

func startsWith(marks ...string) func(string) bool {
	return func(head string) bool { return has(head, 0, marks...) }
}

const asfMark = "\x30\x26\xB2\x75\x8E\x66\xCF\x11"

var containers = []container{
	{demuxer: "avi", starts: func(h string) bool { return has(h, 0, "RIFF") && has(h, 8, "AVI ") }, whole: wholeRIFF},
	{demuxer: "mov", starts: func(h string) bool {
		// These brands are stills and sound.
		return has(h, 4, "ftyp", "moov", "mdat", "wide") && !has(h, 8, "hei", "mif1", "avif", "crx ", "M4A ", "M4B ")
	}, whole: wholeBoxes},
	{demuxer: "matroska", starts: startsWith("\x1A\x45\xDF\xA3")},
	{demuxer: "asf", starts: startsWith(asfMark), whole: wholeASF},
	{demuxer: "flv", starts: startsWith("FLV\x01"), whole: wholeFLV},
	{demuxer: "ogg", whole: wholeOgg, starts: func(h string) bool {
		// Most Ogg files hold only sound.
		return has(h, 0, "OggS") && (strings.Contains(h, "\x80theora") || strings.Contains(h, "fishead"))
	}},
	{demuxer: "yuv4mpegpipe", starts: startsWith("YUV4MPEG2 ")},
	{demuxer: "gif", starts: startsWith("GIF87a", "GIF89a"),
		moves: func(f *io.SectionReader) bool { frames, _ := walkGIF(f, 2); return frames > 1 },
		whole: func(f *io.SectionReader) bool { _, ended := walkGIF(f, -1); return ended }},
	{demuxer: "apng", starts: startsWith("\x89PNG\r\n\x1A\n"),
		moves: func(f *io.SectionReader) bool {
			count, found := findChunk(f, "acTL", "IDAT")
			return found && count > 1
		},
		whole: func(f *io.SectionReader) bool { _, found := findChunk(f, "IEND", ""); return found }},
	{demuxer: "mpegts", weak: true, starts: func(h string) bool {
		return has(h, 0, "G") && has(h, 188, "G") || has(h, 4, "G") && has(h, 196, "G")
	}, whole: func(f *io.SectionReader) bool { return f.Size()%188 == 0 || f.Size()%192 == 0 }},
	{demuxer: "mpeg", weak: true, starts: startsWith("\x00\x00\x01\xBA", "\x00\x00\x01\xE0"), whole: wholePackets},
	{demuxer: "mpegvideo", weak: true, starts: startsWith("\x00\x00\x01\xB3")},
	// A bare stream starts with its parameters, a delimiter or a message.
	{demuxer: "hevc", weak: true, starts: regexp.MustCompile(`^\x00{2,3}\x01[\x40\x46\x4E]\x01`).MatchString},
	{demuxer: "h264", weak: true, starts: regexp.MustCompile(`^\x00{2,3}\x01[\x06\x09\x27\x47\x67]`).MatchString},
}

// headBytes is how much of a file's start tells its container.
const headBytes = 256

func containerOf(head []byte) *container {
	if i := slices.IndexFunc(containers, func(c container) bool { return c.starts(string(head)) }); i >= 0 {
		return &containers[i]
	}
	return nil
}

var mpegName = regexp.MustCompile(`(?i)\.(mpe?g|m2v|ts|m2?ts|vob|h?26[45]|hevc|mp4)$`)

// Recognise reports whether a file that starts with head is a video or an animated picture. It needs 256 bytes.
func Recognise(name string, head []byte, file *io.SectionReader) bool {
	c := containerOf(head)
	return c != nil && (!c.weak || mpegName.MatchString(name)) && (c.moves == nil || c.moves(file))
}
