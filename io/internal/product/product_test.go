package product

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"testing"

	"tilerun/internal/raster"
	"tilerun/internal/testkit"
	"tilerun/io/store"
)

type described struct {
	raster.Reader
	info raster.Info
}

func (d described) Info() raster.Info { return d.info }

// Whatever a product says of itself, what is passed on is bounded, and survives XML.
func FuzzDescribe(f *testing.F) {
	f.Add("DATE_ACQUIRED = 2024-01-02\n REFLECTANCE_ADD_BAND_4 = \"-0.2\"", "missing_value", "{1,nan}")
	f.Add(`<D><Image_Interpretation><Spectral_Band_Info><BAND_NAME>b</BAND_NAME>`+
		`<BAND_WAVELEN>4</BAND_WAVELEN></Spectral_Band_Info></Image_Interpretation></D>`,
		"t#units", "days since 2023-01-01 00:00:00")
	f.Add(`<BOA_ADD_OFFSET band_id="3">-1000<IMAGE_FILE>GRANULE/../../a<`, "BANDNAME", "B4\x1b\xff\ufffe")
	at := store.New(f.Context(), "").At
	dir, landsat := f.TempDir(), "LC09_L2SP_190028_20240102_20240104_02_T1"
	f.Fuzz(func(t *testing.T, text, key, value string) {
		files := []string{landsat + "_MTL.txt", "p.dim", "MTD_MSIL2A.xml"}
		for _, name := range files {
			testkit.Check(os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		}
		for _, name := range testkit.Must(Missing(t.Context(), at(dir), files)) {
			if !filepath.IsLocal(name) {
				t.Errorf("%q is taken for a member", name)
			}
		}
		for _, name := range []string{dir + "/" + landsat + "_SR_B4.TIF", dir + "/p.data/b.img",
			"SENTINEL2_L2A:" + dir + "/MTD_MSIL2A.xml:10m:EPSG_32633"} {
			band := raster.Band{Scale: 1, Bits: 16, Metadata: raster.Metadata{"NETCDF_DIM_t": "12", key: value}}
			r, err := Describe(t.Context(),
				described{info: raster.Info{Bands: []raster.Band{band}}}, at(name), "", Options{})
			if err != nil {
				continue
			}
			for k, v := range r.Info().Bands[0].Metadata.With(r.Info().Metadata) {
				var back string
				err := xml.Unmarshal(testkit.Must(xml.Marshal(k+v)), &back)
				if err != nil || back != k+v || len(back) > 3*mostForItem {
					t.Errorf("%q comes back from XML as %q, %v", k+v, back, err)
				}
			}
		}
	})
}
