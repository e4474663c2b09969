package pipeline_test

import (
	"bytes"
	"fmt"
	"image"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

// piped makes an input's set through a pipe.
func (l lab) piped(input string, o options) result {
	var split, denoised, solved bytes.Buffer
	dir := l.TempDir()
	testkit.Check(pipeline.Split(l.Context(), input, &split, o))
	testkit.Check(pipeline.Denoise(l.Context(), &split, &denoised, o))
	testkit.Check(pipeline.Decompose(l.Context(), &denoised, &solved, o))
	testkit.Check(pipeline.Stitch(l.Context(), &solved, dir, o))
	return result(strings.TrimSuffix(testkit.Must(filepath.Glob(dir + "/*_run.json"))[0], "_run.json"))
}

func TestDerivedObjectsAreValidAndExact(t *testing.T) {
	l := newLab(t)
	l.script("check_derived.py", "make")
	for name, layer := range map[string]string{"still": "noise", "cine": "denoised", "deep": "denoised",
		"deepcine": "noise", "implicit": "denoised", "big": "denoised", "deflated": "denoised", "handheld": "noise"} {
		input, o := l.path(name+".dcm"), options{Preset: "ultrasound", Overlays: "filter", Layers: []string{layer}}
		var corner []string
		if name == "big" {
			o.Window, corner = image.Rect(7, 2, 30, 33), []string{"7", "2"}
		}
		o.Format = "png"
		pictures := testkit.Must(filepath.Glob(filepath.Dir(string(l.run(input, o))) + "/*.png"))
		o.Format = "dicom"
		r, ending := l.run(input, o), "_"+layer+".dcm"
		l.script("check_derived.py", slices.Concat([]string{"check", input, string(r) + ending}, pictures, corner)...)
		l.equal("the object from a pipe", l.text(string(l.piped(input, o))+ending), l.text(string(r)+ending))
		l.equal("a patient in the record", strings.Contains(l.text(string(r)+"_run.json"), "dicom_source"), false)
	}

	var stream bytes.Buffer
	testkit.Check(pipeline.Split(l.Context(), l.path("still.dcm"), &stream, options{Format: "nifti"}))
	l.equal("a patient in another format's stream", strings.Contains(stream.String(), "dicom_source"), false)
	l.refuses(l.raster("a.png", "-ot Byte", scene(20, 20)), options{Format: "dicom"}, "needs a DICOM input")
	ct := l.file("ct.dcm", strings.Replace(l.text(l.path("still.dcm")), "CS\x02\x00US", "CS\x02\x00CT", 1))
	l.refuses(ct, options{Format: "dicom"}, `its Modality is "CT"`)
}

func TestNIfTILayersLieWhereTheirInputsDo(t *testing.T) {
	l := newLab(t)
	l.script("check_nifti.py", "make")
	inputs := testkit.Must(filepath.Glob(l.path("*.*")))
	for i, o := range []options{{}, {Type: "input", Window: image.Rect(5, 3, 21, 18)}} {
		o.Format, o.Decompose = "nifti", "rof"
		dir := l.path(fmt.Sprint("layers", i))
		testkit.Must(pipeline.Run(l.Context(), inputs, dir, o))
		l.script("check_nifti.py", "check", dir, fmt.Sprint(o.Window.Min.X), fmt.Sprint(o.Window.Min.Y))
		l.equal("the series from a pipe", l.text(string(l.piped(l.path("t.nii"), o))+"_noise.nii.gz"),
			l.text(dir+"/t_noise.nii.gz"))
	}

	l.script("check_derived.py", "make")
	clip := l.run(l.path("cine.dcm"), options{Format: "nifti", Type: "input", Layers: []string{"denoised"}})
	l.equal("a cine", l.tool(python, "-c", "import nibabel, sys; h = nibabel.load(sys.argv[1]).header; "+
		"print(h.get_data_shape(), *h.get_zooms(), h.get_value_label('datatype'))", string(clip)+"_denoised.nii.gz"),
		"(45, 35, 1, 3) 0.3 0.2 1.0 0.0333 RGB\n")
}
