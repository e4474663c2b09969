package dicom

/*
#cgo CXXFLAGS: -std=c++17 -I/usr/include/gdcm-3.0
#cgo LDFLAGS: -lgdcmMSFF -lgdcmDSED -lgdcmCommon
int tilerunServeDICOM(void);
*/
import "C"

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// decoderRole is set in the environment of a copy of this program that is to
// be a decoder. So any binary that imports this package carries its own.
const decoderRole = "TILERUN_DICOM_DECODER"

func init() {
	if os.Getenv(decoderRole) != "" {
		os.Exit(int(C.tilerunServeDICOM()))
	}
}

// format starts a request to a decoder. The lengths of the codestream and of the answer follow,
// and then the codestream.
type format struct {
	Codec, Width, Height, Samples, Precision, Signed uint32
}

// The values of format.Codec.
const (
	codecJPEG = iota
	codecLS
	codecJ2K
)

func (f format) sampleBytes() int { return 1 << bits.Len32((f.Precision-1)/8) }

// decoderBytes is what a decoder takes before its first frame, beyond the libraries that it shares with this process.
const decoderBytes = 20 << 20

var errDecode = errors.New("GDCM cannot decode its compressed pixels, which are corrupt or of a rare kind; " +
	"get a fresh copy, or export the file again, uncompressed")

// decoder is a child process, so that GDCM's aborts cost only the file that caused them.
type decoder struct {
	process *exec.Cmd
	socket  *os.File
}

// idle hands over decoders that wait for another file. Starting one takes longer than decoding a small file.
var idle = make(chan *decoder)

func getDecoder() (d *decoder, err error) {
	select {
	case d = <-idle:
		return d, nil
	default:
	}
	d = &decoder{process: exec.Command("/proc/self/exe")}
	d.process.Env = append(os.Environ(), decoderRole+"=1")
	// The host program's init functions run in the child too, and may use the standard streams. So the
	// decoder has a socket of its own.
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	theirs := os.NewFile(uintptr(ends[1]), "decoder")
	defer func() { _ = theirs.Close() }()
	d.socket, d.process.ExtraFiles = os.NewFile(uintptr(ends[0]), "decoder"), []*os.File{theirs}
	return d, d.process.Start()
}

func (d *decoder) kill() { _ = d.process.Process.Kill() }

func (d *decoder) stop() {
	d.kill()
	_ = d.process.Wait()
	_ = d.socket.Close()
}

func (d *decoder) rest() {
	select {
	case idle <- d:
	case <-time.After(5 * time.Second):
		d.stop()
	}
}

// withDecoder lends a decoder, which is killed if the context ends meanwhile.
func withDecoder(ctx context.Context, use func(*decoder) error) error {
	d, err := getDecoder()
	if err != nil {
		return fmt.Errorf("cannot start the DICOM decoder: %w", err)
	}
	spare := context.AfterFunc(ctx, d.kill)
	err = use(d)
	if !spare() {
		err = ctx.Err()
	}
	if err != nil {
		d.stop()
		return err
	}
	go d.rest()
	return nil
}

// decode writes a frame's samples to w, pixel by pixel, as its components hold them.
func (d *decoder) decode(f format, codestream []byte, w io.Writer) error {
	size := int64(f.Width) * int64(f.Height) * int64(f.Samples) * int64(f.sampleBytes())
	if binary.Write(d.socket, binary.NativeEndian, struct {
		format
		Length, Size int64
	}{f, int64(len(codestream)), size}) != nil {
		return errDecode
	}
	if _, err := d.socket.Write(codestream); err != nil {
		return errDecode
	}
	_, err := io.CopyN(w, d.socket, size)
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		return errDecode
	}
	return err
}
