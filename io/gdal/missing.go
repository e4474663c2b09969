package gdal

/*
#include <string.h>
#include <cpl_error.h>

static __thread char complaints[1 << 14];

static void CPL_STDCALL keepAll(CPLErr level, CPLErrorNum number, const char *message) {
	size_t used = strlen(complaints);
	if (level < CE_Warning) return;
	snprintf(complaints + used, sizeof complaints - used, "%c%s\n", level >= CE_Failure ? 'E' : 'W', message);
}

static void beginListening(void) { complaints[0] = 0; CPLPushErrorHandler(keepAll); }
static const char *endListening(void) { CPLPopErrorHandler(); return complaints; }
static void fail(const char *message) { CPLError(CE_Failure, CPLE_AppDefined, "%s", message); }
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"

	"tilerun/internal/raster"
)

// Several drivers open a product that lacks a member, and drop its band or fill it with zeros.

var (
	// Most of them say so, and then carry on.
	lostMember = regexp.MustCompile("(?i)([^/ `']+\\.(?:tiff?|jp2|cos|ntf))'?:? " +
		"(?:not found on filesystem|No such file|does not exist|not recognized as)|Cannot read .*/(MTD_TL\\.xml)")
	// Sentinel-1's says nothing. It needs three files for each band.
	safeMember = regexp.MustCompile(`href="(?:\./)?` +
		`((?:measurement/|annotation/|annotation/calibration/calibration-)s1[^"/]+)"`)
	sentinel2Band = regexp.MustCompile(`_(?:(B)0?(\d+A?)|(AOT|WVP|SCL|CLD|SNW)(?:PRB)?)(?:_\d+m)?\.jp2$`)
)

// Sentinel2Band returns the name of the band that a Sentinel-2 image file holds, such as B8A, if its name tells one.
func Sentinel2Band(file string) string {
	m := sentinel2Band.FindStringSubmatch(file)
	if m == nil {
		return ""
	}
	return strings.Join(m[1:], "")
}

// listen runs calls within a guard, which still hears their first failure, and returns the members that they missed.
func listen(calls func()) (missing []string) {
	C.beginListening()
	calls()
	complaints := "\n" + C.GoString(C.endListening())
	if _, failure, failed := strings.Cut(complaints, "\nE"); failed {
		first, _, _ := strings.Cut(failure, "\n")
		C.fail(text(first))
	}
	for _, match := range lostMember.FindAllStringSubmatch(complaints, -1) {
		missing = append(missing, match[1]+match[2])
	}
	return missing
}

// markMissing spoils the bands that need a missing member, so that the others can still be read.
func (d *Dataset) markMissing() error {
	if d.driver == "VRT" {
		return nil // it fails where a member is needed, and only there
	}
	if d.driver == "SAFE" && !strings.HasPrefix(d.name, "SENTINEL1_") {
		if err := d.checkManifest(); err != nil {
			return err
		}
	}
	for _, member := range d.missing {
		err := missingMember(member)
		if len(d.bands) == 0 && d.driver != "SENTINEL2" { // whose zip must still be taken for a product
			return err
		}
		spoilt := d.bands
		named := func(b raster.Band) bool { return b.Metadata["BANDNAME"] == Sentinel2Band(member) }
		if i := slices.IndexFunc(d.info.Bands, named); i >= 0 && d.driver == "SENTINEL2" {
			spoilt, err = d.bands[i:i+1], fmt.Errorf("%w, or leave out band %d with --bands", err, i+1)
		}
		for i := range spoilt {
			spoilt[i].fault = cmp.Or(spoilt[i].fault, err)
		}
	}
	return nil
}

func missingMember(name string) error {
	return fmt.Errorf("its member %s is missing or unreadable; get a fresh copy of the product", name)
}

// Hollow returns an error if the dataset has no bands, and lacks a member.
func (d *Dataset) Hollow() error {
	if len(d.bands) > 0 || len(d.missing) == 0 {
		return nil
	}
	return missingMember(d.missing[0])
}

// memberOf returns the name of the file that holds a band, where a product has one for each.
func (d *Dataset) memberOf(band int) string {
	name := d.info.Bands[band].Metadata["BANDNAME"]
	for _, file := range d.Files() {
		if d.driver == "SENTINEL2" && name != "" && Sentinel2Band(file) == name {
			return path.Base(file)
		}
	}
	return ""
}

// checkManifest adds the members that a Sentinel-1 product lists, but its driver did not take.
func (d *Dataset) checkManifest() error {
	files := d.Files()
	at := slices.IndexFunc(files, func(name string) bool { return strings.EqualFold(path.Base(name), "manifest.safe") })
	if at < 0 {
		return nil
	}
	folder, _ := path.Split(files[at])
	manifest, err := readStart(files[at])
	if err != nil {
		return err
	}
	for _, match := range safeMember.FindAllSubmatch(manifest, -1) {
		member := string(match[1])
		if slices.ContainsFunc(files, func(name string) bool { return strings.HasSuffix(name, member) }) {
			continue
		}
		// The driver opens one swath, so a sound member may be left out too.
		_, err := Stat(folder + member)
		if errors.Is(err, fs.ErrNotExist) || path.Dir(member) == "measurement" && !opens(folder+member) {
			d.missing = append(d.missing, member)
		}
	}
	return nil
}

func opens(name string) bool {
	d, err := open(name)
	return err == nil && d.Close() == nil
}
