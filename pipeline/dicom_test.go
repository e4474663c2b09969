package pipeline_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tilerun/internal/measure"
	"tilerun/internal/testkit"
	"tilerun/pipeline"
)

func TestDICOMEncodings(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	l.script("make_dicom.py")
	sets := map[string][]result{}
	for _, input := range testkit.Must(filepath.Glob(l.path("*.dcm"))) {
		name, tolerance := strings.TrimSuffix(input, ".dcm"), 0.0
		if strings.Contains(name, "lossy") {
			tolerance = 2
			l.script("decode_dicom.py", input, name+".f32")
		}
		sets[filepath.Base(name)] = l.checkFrames(input, name+".f32", tolerance)
		if !strings.Contains(name, "deflated") {
			l.checkCuts(input, 4)
		}
	}

	clip := sets["grey_implicit"]
	l.equal("a frame's name", filepath.Base(string(clip[2])), "grey_implicit_0003")
	frame := result(l.sets(options{Decompose: "none"}, l.path("grey_implicit.dcm")) + "/grey_implicit_000")
	l.equal("the last frame's parameters", (frame + "3").record().Bands[0].Denoise,
		(frame + "1").record().Bands[0].Denoise)
	for name, want := range map[string][]string{
		"grey_implicit": {"PIXEL_WIDTH_MM=0.25", "PIXEL_HEIGHT_MM=0.5", "XRESOLUTION=40"},
		"grey_big":      {"PIXEL_WIDTH_MM=0.25"},
		"one":           {"PIXEL_WIDTH_MM=0.2", "PIXEL_HEIGHT_MM=0.4"},
		"signed":        {"Offset: -1024,   Scale:2.5"},
	} {
		l.mentions(l.tool("gdalinfo", sets[name][0].path("cartoon")), want...)
	}
	l.equal("the name of a file named by its UID",
		filepath.Base(string(l.run(l.file("1.2.840.5", l.text(l.path("one.dcm"))), options{}))), "1.2.840.5")

	// A decoder that dies must not take the next file with it.
	broken := []byte(l.text(l.path("rgb1_j2k.dcm")))
	clear(broken[bytes.Index(broken, []byte{0xFF, 0x4F, 0xFF, 0x51}):][:60])
	l.refuses(l.file("broken.dcm", string(broken)), options{}, "corrupt")
	l.checkFrames(l.path("rgb1_j2k.dcm"), l.path("rgb1.f32"), 0)
}

func TestDICOMFilesInTheCorpus(t *testing.T) {
	testkit.Slow(t)
	for _, input := range testkit.Must(filepath.Glob(testkit.Corpus(t, "ultrasound/*.dcm"))) {
		t.Run(filepath.Base(input), func(t *testing.T) {
			l, tolerance := newLab(t), 0.0
			if strings.Contains(input, "ybr") {
				tolerance = 2
			}
			// This file holds the same pixels, and pydicom cannot decode JPEG 2000 alone.
			l.script("decode_dicom.py", strings.Replace(input, "rgb_jpeg2000", "rgb_uncompressed", 1), "truth")
			l.checkFrames(input, l.path("truth"), tolerance)
			l.checkCuts(input, 20)
		})
	}
}

// Debian's python3-pydicom ships these. Each has to match an independent decoder, or be known to be broken.
func TestDICOMFilesOfPydicom(t *testing.T) {
	testkit.Slow(t)
	l := newLab(t)
	const data = "/usr/lib/python3/dist-packages/pydicom/data/"
	broken := map[string]string{
		"MR_truncated": "cut short", "rtplan_truncated": "cut short", "badVR": "counts 1 frame(s), but it holds 15",
		"JPEG2000-embedded-sequence-delimiter": "but the header says", "nested_priv_SQ": "lacks a valid Rows",
		"meta_missing_tsyntax": "lacks a valid Rows", "no_meta": "not recognized",
	}
	var pairs []string
	for _, input := range testkit.Must(filepath.Glob(data + "*_files/*.dcm")) {
		name := strings.TrimSuffix(filepath.Base(input), ".dcm")
		if cause, is := broken[name]; is {
			l.refuses(input, quick, cause)
		} else if text := l.text(input); strings.Contains(text, "\xE0\x7F\x10\x00") ||
			strings.Contains(text, "\x7F\xE0\x00\x10") || name == "image_dfl" {
			pairs = append(pairs, input, l.path(name))
		}
	}
	l.script("decode_dicom.py", pairs...)
	for pair := range slices.Chunk(pairs, 2) {
		tolerance := 0.0
		// Decoders of lossy JPEG round differently.
		if text := l.text(pair[0]); strings.Contains(text, "1.2.840.10008.1.2.4.5") ||
			strings.Contains(text, "YBR_FULL") {
			tolerance = 2
		}
		l.checkFrames(pair[0], pair[1], tolerance)
	}
	testkit.AtLeast(t, "the images compared", float64(len(pairs)/2), 60)
}

func ultrasound(name string) string { return "testdata/ultrasound/" + name }

func TestDICOMFilesThatOtherReadersGetWrong(t *testing.T) {
	l := newLab(t)
	// bands reads an input's first frame.
	bands := func(name string) []measure.Image {
		dir := l.sets(cartoonOnly, ultrasound(name))
		all, _ := read(result(dir + "/" + stems(dir)[0]).path("cartoon"))
		return all
	}
	pixel := func(name string) (values []float64) {
		for _, band := range bands(name) {
			values = append(values, band.At(0, 0))
		}
		return values
	}
	l.equal("subsampled grey under an RGB header", pixel("jpeg_ycbcr_labelled_rgb/a.dcm"), []float64{130, 130, 130})
	l.equal("run-length coded red", pixel("rle_rgb16/red.dcm"), []float64{65535, 0, 0})
	for _, name := range []string{"first_mapped", "low_byte", "padded"} {
		name = "palette_variants/" + name + ".dcm"
		rgb, file := bands(name), l.text(ultrasound(name))
		for n, index := range []byte(file[len(file)-len(rgb[0].Pix):]) {
			if name == "palette_variants/first_mapped.dcm" {
				index = max(index, 1)
			}
			if got, want := fmt.Sprint(rgb[0].Pix[n], rgb[1].Pix[n], rgb[2].Pix[n]),
				fmt.Sprint(index, 255-index, index/2); got != want {
				t.Fatalf("%s gives %s, want %s", name, got, want)
			}
		}
	}
	l.refuses(ultrasound("jpeg_frame_count/short.dcm"), quick, "counts 3 frame(s), but it holds 2")
	l.refuses(ultrasound("jpeg_frame_count/long.dcm"), quick, "counts 2 frame(s), but it holds 3")

	var pairs []string
	for i, name := range []string{"jpegls_fragmented_cine/clip.dcm", "dicom_rare/pad.dcm", "dicom_rare/odd_big.dcm"} {
		pairs = append(pairs, testkit.Must(filepath.Abs(ultrasound(name))), l.path(fmt.Sprint(i)))
	}
	l.script("decode_dicom.py", pairs...)
	for pair := range slices.Chunk(pairs, 2) {
		l.checkFrames(pair[0], pair[1], 0)
	}
	l.equal("padding is nodata", slices.ContainsFunc(bands("dicom_rare/pad.dcm")[0].Pix, func(v float32) bool {
		return math.IsNaN(float64(v))
	}), true)
	high, file := bands("dicom_rare/hb.dcm")[0], l.text(ultrasound("dicom_rare/hb.dcm"))
	l.close("12 bits below High Bit 15", high,
		measure.NewImage(high.Bounds.Dx(), high.Bounds.Dy(), func(x, y int) float64 {
			word := file[len(file)-2*(len(high.Pix)-y*high.Bounds.Dx()-x):]
			return float64(int(word[1])<<4 | int(word[0])>>4)
		}), 0)
}

func TestTimingAndSpacingReachTheLayersOnlyIfTheyAreTrue(t *testing.T) {
	l := newLab(t)
	// DICOM's 4\3 is a height and then a width.
	clip := l.run(ultrasound("timing_and_aspect_lost/clip.dcm"), quick)
	l.mentions(l.text(string(clip)+"_run.json"), `"frame_time_ms": 20,`, `"pixel_aspect": 0.75,`)
	l.mentions(l.tool("gdalinfo", clip.path("noise")), "FRAME_TIME_MS=20", "PIXEL_ASPECT=0.75", "YRESOLUTION=0.75")

	dual, bare := l.run(ultrasound("two_region_spacing/dual.dcm"), quick),
		l.run(ultrasound("region_without_deltas/a.dcm"), quick)
	l.mentions(strings.Join(dual.record().Warnings, ""), "0.2 x 0.2 mm", "0.5 x 0.5 mm")
	for _, r := range []result{dual, bare} {
		l.equal("a spacing is claimed",
			strings.Contains(l.text(string(r)+"_run.json")+l.text(r.path("cartoon")), "PIXEL_WIDTH_MM"), false)
	}
}

func TestAStudyIsItsImages(t *testing.T) {
	l := newLab(t)
	const samples = "/usr/lib/python3/dist-packages/pydicom/data/test_files/"
	testkit.Check(os.CopyFS(l.path("study"), os.DirFS(ultrasound("study_with_report"))))
	for i, name := range []string{"waveform_ecg.dcm", "reportsi.dcm", "rtplan.dcm", "dicomdirtests/DICOMDIR-implicit"} {
		l.file(fmt.Sprint("study/", i, filepath.Ext(name)), l.text(samples+name))
	}
	l.tool("pdf2dcm", "-q", l.file("a.pdf", "%PDF-1.4\n"), "study/PDF")
	l.tool("dcmpsmk", "-q", samples+"CT_small.dcm", "study/STATE")
	l.equal("a study's sets", stems(l.sets(cartoonOnly, l.path("study"))), []string{"IM1"})
	l.equal("those of its files, named one by one",
		stems(l.sets(cartoonOnly, l.path("study/IM1"), l.path("study/SR1"))), []string{"IM1"})

	// A report that is cut could have been an image.
	report := l.text(l.path("study/SR1"))
	l.refuses(l.file("cut.dcm", report[:len(report)-3]), quick, "cut short")

	// The disc's names are shown in small letters, and it holds a file that is not listed.
	l.file("disc/A/CT", l.text(samples+"CT_small.dcm"))
	l.file("disc/MR", l.text(samples+"MR_small.dcm"))
	l.tool("sh", "-c", "cd disc && dcmgpdir -q +I A/CT MR && mv MR mr && cp mr OTHER")
	l.equal("a DICOMDIR's sets", stems(l.sets(cartoonOnly, l.path("disc/DICOMDIR"))), []string{"A/CT", "mr"})
	l.equal("its folder's", stems(l.sets(cartoonOnly, l.path("disc"), l.path("disc/DICOMDIR"))),
		[]string{"A/CT", "OTHER", "mr"})
	_, err := l.runAll(quick,
		l.file("disc/ESCAPE", strings.Replace(l.text(l.path("disc/DICOMDIR")), `A\CT`, `..\a`, 1)))
	l.fails(err, "outside its folder")
	testkit.Check(os.Remove(l.path("disc/mr")))
	done, err := pipeline.Run(t.Context(), []string{l.path("disc/DICOMDIR")}, t.TempDir(), cartoonOnly)
	l.fails(err, "1 of 2 inputs failed")
	l.fails(done.Failed[0], "disc/MR", "no such file")
}
