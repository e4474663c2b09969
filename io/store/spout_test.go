package store

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"tilerun/internal/testkit"
)

func TestLargeFilesAreWrittenWholeInAnyPieces(t *testing.T) {
	data := make([]byte, 3*gulp+77)
	testkit.Must(rand.NewChaCha8([32]byte{}).Read(data))
	for size, piece := range map[int]int{
		0: 1, 5000: 77, sip: sip, sip + 77: 999, 2*sip + 77: 999,
		gulp: 1 << 20, gulp + 1: gulp + 1, 2 * gulp: 99_991, len(data): len(data), len(data) - 1: 4097,
	} {
		path := filepath.Join(t.TempDir(), "file")
		testkit.Check(writeDraft(t.Context(), path, File{Write: func(w io.Writer) error {
			for part := range slices.Chunk(data[:size], piece) {
				if n := testkit.Must(w.Write(part)); n != len(part) {
					return io.ErrShortWrite
				}
			}
			return nil
		}}))
		if got := testkit.Must(os.ReadFile(path)); !bytes.Equal(got, data[:size]) {
			t.Errorf("%d bytes in pieces of %d came back as %d, or changed", size, piece, len(got))
		}
	}
}
