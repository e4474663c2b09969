package gdal

import (
	"path"
	"regexp"
	"strings"
)

var (
	// The file and variable in the name of a subdataset, and the indices of a Zarr slice.
	variableName = regexp.MustCompile(`(?i)^(ZARR|NETCDF|HDF5):"?([^"]+?)"?:/*([^:"]+)((?::\d+)*)$`)
	// The name in the description of a subdataset, between its size and its type.
	described = regexp.MustCompile(`^\[[\dx]+\] (.+) \(.*\)$`)
	// What coordinates and bounds are called where no attribute points to them.
	coordinates = regexp.MustCompile(`(?i)[:/](\w*_(bnds|bounds|vertices)|(nav_|x)?(lat|long?)|latitude|longitude)"?$`)
)

// IsCoordinate reports whether an array's name is one that coordinates or bounds go by.
func IsCoordinate(array string) bool { return coordinates.MatchString("/" + array) }

// variable is a subdataset that is an array, or a slice of one.
type variable struct{ driver, file, path, indices string }

func parseVariable(name string) (v variable, ok bool) {
	m := variableName.FindStringSubmatch(name)
	if m == nil {
		return v, false
	}
	drivers := map[string]string{"ZARR": "Zarr", "NETCDF": "netCDF", "HDF5": "HDF5"}
	return variable{drivers[strings.ToUpper(m[1])], m[2], "/" + m[3], m[4]}, true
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
		withArrays(first.file, first.driver, func(a arrays) {
			helpers, sliced := a.classify(variables)
			for name, v := range variables {
				// Either the slices of an array get sets, or the whole of it does.
				auxiliary[name] = auxiliary[name] || helpers[v.path] || sliced[v.path] != (v.indices != "")
			}
		})
	})
	return auxiliary
}

// classify finds the arrays that only describe others, and those that GDAL has cut into true scenes.
func (a arrays) classify(variables map[string]variable) (helpers, sliced map[string]bool) {
	helpers, sliced = map[string]bool{}, map[string]bool{}
	for _, v := range variables {
		if sliced[v.path] {
			continue
		}
		a.with(v.path, func(array array) {
			rank, kind := len(array.sizes), array.attributes["standard_name"]
			if rank < 2 || v.driver == "Zarr" && !array.isNumeric() || kind == "latitude" || kind == "longitude" {
				helpers[v.path] = true
				return
			}
			folder := path.Dir(v.path)
			for _, coordinate := range append(strings.Fields(array.attributes["coordinates"]), array.dimensions...) {
				for _, name := range append(a.bounds(path.Join(folder, coordinate)), coordinate) {
					helpers[path.Join(folder, name)] = true
				}
			}
			// GDAL gives a slice two indices at most, and then cannot open one that needs more.
			x, y := array.plane()
			sliced[v.path] = v.indices != "" && min(x, y) == rank-2 && strings.Count(v.indices, ":") == rank-2
		})
	}
	return helpers, sliced
}

// bounds returns the names of the arrays that hold the edges of a coordinate's cells.
func (a arrays) bounds(coordinate string) (names []string) {
	a.with(coordinate, func(v array) {
		names = strings.Fields(v.attributes["bounds"] + " " + v.attributes["climatology"])
	})
	return names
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
