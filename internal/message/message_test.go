package message

import "testing"

func TestRedact(t *testing.T) {
	for text, want := range map[string]string{
		"https://h/a.tif?X-Amz-Signature=abc&b=%2F: cannot read it": "https://h/a.tif: cannot read it",
		"`/vsicurl/https://me:pass@h/a.tif?sig=1' not recognized":   "`/vsicurl/https://h/a.tif' not recognized",
		`NETCDF:"/vsicurl/http://h/a.nc?token=x":sst`:               `NETCDF:"/vsicurl/http://h/a.nc":sst`,
		"/vsicurl?cookie=x&url=https://h/a.tif":                     "/vsicurl",
		"s3://b/why?not.tif and /vsigs/b/a?b=1.tif":                 "s3://b/why?not.tif and /vsigs/b/a?b=1.tif",
		"az://b/a.tif?sv=1&sig=x, s3://b/a?X-Amz-Signature=x":       "az://b/a.tif, s3://b/a",
		"photos/why?.tif and me@home.tif":                           "photos/why?.tif and me@home.tif",
	} {
		if got := Redact(text); got != want {
			t.Errorf("Redact(%q) = %q", text, got)
		}
	}
}
