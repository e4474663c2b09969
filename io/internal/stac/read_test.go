package stac

import "testing"

func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"stac_version": "1.1.0", "type": "Feature", "id": "a", "properties": {"datetime": "2024-01-02"},
		"assets": {"b": {"href": "b.tif", "bands": [{"nodata": "nan"}], "raster:bands": [{"scale": 2}, {}]}}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		items, _, _ := Parse(text)
		for _, item := range items {
			for _, a := range item.Assets {
				if a.Href == "" || a.Identity() == "" {
					t.Errorf("%s has no file or no identity", a.Key)
				}
			}
		}
	})
}
