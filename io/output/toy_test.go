package output

import (
	"context"
	"fmt"
	"io"

	"tilerun/internal/scratch"
	"tilerun/tiling"
)

// This file is all that a new format takes, beside its row in the table.
func init() { formats = append(formats, toyFormat) }

// toyFormat is text: the signature, and then a line for each row of one band.
var toyFormat = &Format{
	Name:      "toy",
	Extension: ".toy",
	bands:     []int{1},
	side:      tiling.BlockSize,
	isOurs:    func(file *io.SectionReader) bool { return isMarked(file, 0, []byte(signature)) },
	start:     func(w *Writer) (encoder, error) { return eachLayer(w.addToy), nil },
}

func (w *Writer) addToy(ctx context.Context, l Layer) error {
	return w.addEncoded(ctx, []Layer{l}, func(_ context.Context, _ int, file *scratch.File) error {
		text, row := fmt.Sprintln(signature), make([]float32, tiling.BlockSize)
		for y := range l.Height {
			if err := l.unpack(row, 0, 0, y); err != nil {
				return err
			}
			text += fmt.Sprintln(row[:l.Width])
		}
		_, err := io.WriteString(file, text)
		return err
	})
}
