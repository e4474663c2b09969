package dicom

import (
	"bytes"
	"image"
	stdjpeg "image/jpeg"
	"io"
	"os"
	"testing"
)

// Variables are set before any init function runs, so this stands for a host program that talks as it starts.
var _ = func() error {
	if os.Getenv(decoderRole) == "" {
		return nil
	}
	_, _ = os.Stdout.WriteString("starting up\n")
	_, err := io.CopyN(io.Discard, os.Stdin, 1)
	return err
}()

func TestAHostThatUsesTheStandardStreamsDoesNotChangePixels(t *testing.T) {
	grey := &image.Gray{Pix: bytes.Repeat([]byte{90}, 64), Stride: 8, Rect: image.Rect(0, 0, 8, 8)}
	var codestream, got bytes.Buffer
	if err := stdjpeg.Encode(&codestream, grey, &stdjpeg.Options{Quality: 100}); err != nil {
		t.Fatal(err)
	}
	err := withDecoder(t.Context(), func(d *decoder) error {
		f := format{Codec: codecJPEG, Width: 8, Height: 8, Samples: 1, Precision: 8}
		return d.decode(f, codestream.Bytes(), &got)
	})
	if err != nil || !bytes.Equal(got.Bytes(), grey.Pix) {
		t.Errorf("got %q, %v", got.Bytes(), err)
	}
}
