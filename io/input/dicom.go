package input

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"tilerun/internal/message"
	"tilerun/io/dicom"
	"tilerun/io/store"
)

var dicomFormat = &format{
	recognises: func(p probe) bool { return dicom.Recognise(p.head) },
	open: func(f *File, ctx context.Context, place store.Place) ([]store.Place, error) {
		if f.options.Identified {
			return f.openOnDisk(ctx, place, dicom.InspectAsSource)
		}
		return f.openOnDisk(ctx, place, dicom.Inspect)
	},
}

const noPixels = "it is a DICOM object without pixels"

var dicomNames = regexp.MustCompile(`(?i)\.(dcm|dicom)$`)

// isPixelless recognises a DICOM report, waveform or the like. If it is a DICOMDIR, members are the files
// that it lists. Its errors are a store's.
func isPixelless(ctx context.Context, place store.Place) (members []string, is bool, err error) {
	if IsStream(place) || rasters.MatchString(place.Name()) && !dicomNames.MatchString(place.Name()) {
		return nil, false, nil
	}
	err = place.Read(ctx, func(file *io.SectionReader) error {
		members, is = dicom.Pixelless(file)
		return nil
	})
	return members, is, silence(ctx, err)
}

// addStudy takes in a named file that has no pixels of its own, if this is one. A DICOMDIR stands for its images.
func (f *Found) addStudy(ctx context.Context, place store.Place) (is bool, err error) {
	members, is, _ := isPixelless(ctx, place) // what cannot be read fails in its turn
	if is && len(members) == 0 {
		f.Ignored = append(f.Ignored, Notice{place, noPixels})
		f.Reports++
	}
	root := place.Folder()
	for i, member := range members {
		if !filepath.IsLocal(member) || root.Join(member).IsLocal() != place.IsLocal() {
			return true, message.About(place.Name(),
				fmt.Errorf("it lists %q, which is outside its folder; name the folder instead", member))
		}
		// A disc's names are in capitals, but Linux shows them in small letters.
		if _, err := root.Join(member).Stat(ctx); err != nil {
			if _, err := root.Join(strings.ToLower(member)).Stat(ctx); err == nil {
				members[i] = strings.ToLower(member)
			}
		}
	}
	if len(members) > 0 {
		err = f.addMembers(ctx, root, members, "")
	}
	return is, err
}
