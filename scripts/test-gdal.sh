#!/bin/bash
# Builds against conda-forge's newest GDAL, and runs the tests of inputs and stores.
# The plug-ins for netCDF, HDF and JPEG 2000 can lag behind, so the newest GDAL that has them is tested too.
# shellcheck source=scripts/servers.sh
. scripts/servers.sh
from_conda gdal libgdal-core libgdal-netcdf libgdal-hdf5 libgdal-hdf4 libgdal-jp2openjpeg libgdal-grib
from_conda gdal-core libgdal-core
go_offline

# with NAME ARGUMENT... runs go test against a GDAL. The system's programs, which make the tests' inputs, keep their own.
with() {
	local gdal=$tools/$1
	shift
	"$gdal/bin/gdal-config" --version
	mkdir -p ~/.gdal # where the system's older GDAL, unlike with a variable, does not take this for its own
	printf '[configoptions]\nPROJ_DATA=%s\n' "$gdal/share/proj" >~/.gdal/gdalrc
	PKG_CONFIG_PATH=$gdal/lib/pkgconfig CGO_LDFLAGS="-L$gdal/lib -Wl,-rpath,$gdal/lib,--allow-shlib-undefined" \
		go test -count 1 -timeout 30m "$@"
}
# tests FILE... is a pattern for the tests in some files of package pipeline.
tests() { (cd pipeline && sed -n 's/^func \(Test[A-Za-z0-9]*\).*/^\1$/p' "$@" | paste -s -d '|'); }

status=0
packages=(./io/{cog,gdal,input,output,store} ./io/internal/{bucket,product})
with gdal "${packages[@]}" || status=1
with gdal ./pipeline -run "$(tests {inputs,reading,archives,products,buckets,keys}_test.go)" || status=1
with gdal-core "${packages[@]}" || status=1
with gdal-core ./pipeline -run "Zarr|KindsOfPixel|$(tests {archives,buckets,keys}_test.go)" || status=1
exit $status
