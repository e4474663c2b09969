package gdal

/*
#include <gdal.h>
*/
import "C"

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// The file and variable in the name of a subdataset, and the indices of a Zarr slice.
	variableName = regexp.MustCompile(`(?i)^(ZARR|NETCDF|HDF5):(?:"([^"]+)"|([^"]+?))` +
		`(?::"?/*([^:"]+)"?((?::\d+)*))?$`)
	// Where the file is quoted and there are no slices, the variable may have colons.
	quotedName = regexp.MustCompile(`(?i)^(NETCDF|HDF5):"([^"]+)"():"?/*([^"]+)"?()$`)
	// The name in the description of a subdataset, between its size and its type.
	described = regexp.MustCompile(`^\[[\dx]+\] (.+) \(.*\)$`)
	// What coordinates and bounds are called where no attribute points to them.
	coordinates = regexp.MustCompile(`(?i)[:/](\w*_(bnds|bounds|vertices)|(nav_|x)?(lat|long?)|latitude|longitude)"?$`)
	// The multidimensional drivers, by the raster drivers and the prefixes of their subdatasets.
	arrayDrivers = map[string]string{"ZARR": "Zarr", "NETCDF": "netCDF", "HDF5": "HDF5", "HDF5IMAGE": "HDF5"}
)

// IsCoordinate reports whether an array's name is one that coordinates or bounds go by.
func IsCoordinate(array string) bool { return coordinates.MatchString("/" + array) }

// variable names an array, or a slice of one. With no path it is the only scene in its file.
type variable struct {
	driver, file, path string
	indices            []int
}

func parseVariable(name string) (v variable, ok bool) {
	m := quotedName.FindStringSubmatch(name)
	if m == nil {
		m = variableName.FindStringSubmatch(name)
	}
	if m == nil {
		return v, false
	}
	v = variable{driver: arrayDrivers[strings.ToUpper(m[1])], file: m[2] + m[3]}
	if m[4] != "" {
		v.path = "/" + m[4]
	}
	for _, word := range strings.Split(m[5], ":")[1:] {
		index, _ := strconv.Atoi(word) // the raster driver checks them
		v.indices = append(v.indices, index)
	}
	return v, true
}

// variable names the array that the dataset shows, if it is of a format that has arrays.
func (d *Dataset) variable() (variable, bool) {
	if v, ok := parseVariable(d.name); ok {
		return v, true
	}
	driver := arrayDrivers[strings.ToUpper(d.driver)]
	return variable{driver: driver, file: d.name}, driver != ""
}

// deepest bounds the search through groups, whose links may form a circle.
const deepest = 16

// find returns the array of a name, or nil. For a file of one scene, it is the array that d shows.
func (a *arrays) find(name variable, d *Dataset) *array {
	if v := a.get(name.path); v != nil {
		return v
	}
	for _, candidate := range a.list("/", deepest) {
		// The HDF5 raster driver writes a space as an underscore.
		if strings.ReplaceAll(candidate, " ", "_") == name.path || name.path == "" && d.shows(a.get(candidate)) {
			return a.get(candidate)
		}
	}
	return nil
}

func (d *Dataset) shows(v *array) bool {
	name := d.info.Bands[0].Metadata["NETCDF_VARNAME"]
	return v != nil && len(v.dimensions) >= 2 && (name == "" || name == path.Base(v.path)) &&
		int64(C.GDALMDArrayGetTotalElementsCount(v.handle)) == d.info.Samples()
}

// openCube opens an array whose name or dimensions its raster driver cannot take. It runs within a guard.
func (d *Dataset) openCube() {
	name, _ := parseVariable(d.name)
	if name.path == "" || name.indices != nil {
		return
	}
	withArrays(name.file, name.driver, func(a *arrays) {
		if v := a.find(name, d); v != nil && (len(v.dimensions) > 2 || len(v.dimensions) == 2 && a.driver == "HDF5") {
			p := a.plane(v)
			C.GDALClose(d.handle)
			d.handle, d.driver = C.GDALMDArrayAsClassicDataset(v.handle, C.size_t(p.x), C.size_t(p.y)), name.driver
		}
	})
}

// withUnlisted adds the arrays that a raster driver leaves out when it takes one for the file's only scene, but
// cannot show it.
func (d *Dataset) withUnlisted(names []string) []string {
	file, _ := d.variable()
	if file.driver != "Zarr" && (file.driver != "HDF5" || len(names) > 0) {
		return names
	}
	spelling := map[string]string{"Zarr": `ZARR:"%s":%s`, "HDF5": `HDF5:"%s":/%s`}[file.driver]
	quietly(func() {
		withArrays(file.file, file.driver, func(a *arrays) {
			for _, path := range a.list("/", deepest) {
				v, name := a.get(path), fmt.Sprintf(spelling, file.file, path)
				if v != nil && len(v.dimensions) > 2 && !slices.Contains(names, name) {
					names = append(names, name)
				}
			}
		})
	})
	return names
}

// folded is an HDF5 path as the raster driver compares it.
func folded(path string) string { return strings.ToLower(strings.ReplaceAll(path, " ", "_")) }

// twins returns the paths that the HDF5 raster driver cannot tell apart, by what it takes them for.
func (a *arrays) twins() map[string][]string {
	alike := map[string][]string{}
	for _, path := range a.list("/", deepest) {
		alike[folded(path)] = append(alike[folded(path)], path)
	}
	maps.DeleteFunc(alike, func(_ string, paths []string) bool { return len(paths) == 1 })
	return alike
}

// hasTwin reports whether the raster driver may show another array in v's place.
func (a *arrays) hasTwin(v *array) bool {
	return a.driver == "HDF5" && a.twins()[folded(v.path)] != nil
}

// withTwins gives each of an HDF5 file's twins its true name.
func (d *Dataset) withTwins(names []string) (spelled []string) {
	if d.driver != "HDF5" || d.options.AsReleased {
		return names
	}
	var twins map[string][]string
	file, _ := d.variable()
	quietly(func() { withArrays(file.file, file.driver, func(a *arrays) { twins = a.twins() }) })
	for _, name := range names {
		v, _ := parseVariable(name)
		paths, isTwin := twins[folded(v.path)]
		if !isTwin {
			spelled = append(spelled, name)
			continue
		}
		for _, path := range paths {
			spelled = append(spelled, fmt.Sprintf(`HDF5:"%s":/%s`, v.file, path))
		}
		twins[folded(v.path)] = nil
	}
	return spelled
}

// ErrZarr3 is the error for a store that is newer than the GDAL in use.
var ErrZarr3 = errors.New("it is Zarr version 3, which GDAL reads from 3.8 on; " +
	"use a newer GDAL, or write the store with to_zarr(zarr_format=2)")

func isZarr3(store string) bool {
	description, _ := readStart(strings.TrimRight(store, "/") + "/zarr.json") // version 2 has none
	return len(description) > 0
}

// readStart returns a file that describes a dataset, or as much of it as any true one takes.
func readStart(name string) ([]byte, error) {
	f, err := OpenFile(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return io.ReadAll(io.NewSectionReader(f, 0, min(f.Size(), 16<<20)))
}

// Auxiliary picks the subdatasets that are no scenes: coordinates, bounds, text, and second views of the same pixels.
func Auxiliary(subdatasets []string) map[string]bool {
	auxiliary, variables, first := map[string]bool{}, map[string]variable{}, variable{}
	for _, name := range subdatasets {
		auxiliary[name] = coordinates.MatchString(name)
		if v, ok := parseVariable(name); ok {
			variables[name], first = v, v
		}
	}
	if len(variables) == 0 {
		return auxiliary
	}
	quietly(func() {
		withArrays(first.file, first.driver, func(a *arrays) {
			helpers, sliced := a.classify(variables)
			for name, v := range variables {
				// Either the slices of an array get sets, or the whole of it does.
				twice := a.get(v.path) != nil && sliced[v.path] != (v.indices != nil)
				auxiliary[name] = auxiliary[name] || helpers[v.path] || twice
			}
		})
	})
	return auxiliary
}

// classify finds the arrays that only describe others, and those that GDAL has cut into true scenes.
func (a *arrays) classify(variables map[string]variable) (helpers, sliced map[string]bool) {
	helpers, sliced = map[string]bool{}, map[string]bool{}
	for _, name := range variables {
		v := a.get(name.path)
		if v == nil || sliced[name.path] {
			continue
		}
		rank, kind := len(v.dimensions), v.items["standard_name"]
		if rank < 2 || a.driver == "Zarr" && v.kind == C.GDT_Unknown || kind == "latitude" || kind == "longitude" {
			helpers[v.path] = true
			continue
		}
		for _, helper := range a.helpers(v) {
			helpers[helper] = true
		}
		// GDAL gives a slice two indices at most, and then cannot open one that needs more.
		if len(name.indices) == rank-2 && rank > 2 {
			p := a.plane(v)
			sliced[v.path] = min(p.x, p.y) == rank-2
		}
	}
	return helpers, sliced
}

// helpers returns the paths of an array's coordinates, and of the arrays that hold the edges of their cells.
func (a *arrays) helpers(v *array) (paths []string) {
	names := strings.Fields(v.items["coordinates"])
	for _, d := range v.dimensions {
		names = append(names, d.name)
	}
	for _, name := range slices.Clone(names) {
		if c := a.near(v, name); c != nil {
			names = append(names, strings.Fields(c.items["bounds"]+" "+c.items["climatology"])...)
		}
	}
	for _, name := range names {
		paths = append(paths, path.Join(path.Dir(v.path), name))
	}
	return paths
}

// Labels returns the arrays' own names, by subdataset, where GDAL only numbers them, as it does in plain HDF4.
func (d *Dataset) Labels() map[string]string {
	labels := map[string]string{}
	if d.driver != "HDF4" {
		return labels
	}
	quietly(func() {
		items := d.metadata("SUBDATASETS")
		for key, name := range items {
			m := described.FindStringSubmatch(items[strings.TrimSuffix(key, "NAME")+"DESC"])
			if m != nil && strings.HasPrefix(name, "HDF4_SDS:") {
				labels[name] = m[1]
			}
		}
	})
	return labels
}
