package main

import (
	"errors"
	"image"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"tilerun/io/output"
	"tilerun/stages/decompose"
	"tilerun/stages/denoise"
)

// addRequestFlags adds the flags that decide what the layers hold.
func (a *app) addRequestFlags(cmd *cobra.Command) {
	o, f := &a.options, cmd.Flags()
	f.StringVar(&o.Denoise, "denoise", "",
		"the `METHOD`, with any :key=value,...: "+denoise.Methods.Names()+" (default dct)")
	f.StringVar(&o.Decompose, "decompose", "",
		"the `METHOD`, with any :key=value,...: "+decompose.Methods.Names()+" (default vtv)")
	f.StringVar(&o.Preset, "preset", "",
		"the `NAME` of a set of flags: ternary, sar or ultrasound; other flags override it")
	f.Func("scale", "radius in `PX` of the largest detail that is texture, or auto (default 3)", a.addScale)
	f.StringVar(&o.Noise, "noise", "", "the noise `MODEL`: auto, gaussian, grain or speckle (default auto)")
	a.addLevelFlags(cmd)
	f.StringVar(&o.Joint, "joint", "",
		"the `MODE` for solving related bands, and frames of ultrasound, together: auto or off (default auto)")
	f.StringVar(&o.Overlays, "overlays", "",
		"the `ACTION` of --preset ultrasound on all but grey tissue: keep, blank or filter (default keep)")
	a.addReadFlags(cmd)
	f.Func("area", "keep only this `AREA`: W,S,E,N in degrees, or the polygons of a vector file", word(&o.Area))
	f.StringArrayVar(&o.Mask, "mask", nil,
		"pixels are nodata under this `MASK`: FILE where it is not 0, FILE=VALUES, or BAND=VALUES such as SCL=3,8,9")
	f.Func("stack", "the inputs, which share a grid, are the bands of one scene with this `NAME`", word(&o.Stack))
	f.StringSliceVar(&o.Parts, "parts", nil,
		"give a set only to the members of an archive, or subdatasets, that match this `GLOB` (default all)")
	f.Func("classes", "`LIST` of bands that hold classes or bit flags, or none (default as recognised)", a.addClasses)
	f.StringSliceVar(&o.Layers, "layers", nil,
		"`LIST` of layers to write: cartoon, texture, noise, denoised, smooth (default the first three)")
	f.StringVar(&o.Type, "type", "",
		"the layers' `TYPE`: float32, or input for integer layers of integer inputs (default float32)")
	f.StringVar(&o.Format, "format", "", "the layers' `FORMAT`: "+output.Names()+" (default cog)")
	a.addCompressFlag(cmd)
	f.BoolVar(&o.STAC, "stac", false, "also write a STAC Item for each set")
	complete(cmd, "denoise", denoise.Methods.Names())
	complete(cmd, "decompose", decompose.Methods.Names())
	complete(cmd, "preset", "ternary, sar, ultrasound")
	complete(cmd, "noise", "auto, gaussian, grain, speckle")
	complete(cmd, "joint", "auto, off")
	complete(cmd, "overlays", "keep, blank, filter")
	complete(cmd, "type", "float32, input")
	complete(cmd, "format", output.Names())
}

func (a *app) addClasses(list string) error {
	if strings.EqualFold(strings.TrimSpace(list), "none") {
		a.options.Classes = []int{}
		return nil
	}
	return addBands(&a.options.Classes, list, "give band numbers such as 2,3, or none")
}

func addBands(bands *[]int, list, remedy string) error {
	v, ok := numbers[int](list, ",", 0)
	if !ok {
		return errors.New(remedy)
	}
	*bands = append(*bands, v...)
	return nil
}

// addScale takes each radius in a list. The last one applies; preview shows them all.
func (a *app) addScale(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		a.options.AutoScale = strings.EqualFold(strings.TrimSpace(text), "auto")
		if a.options.AutoScale {
			a.scales = append(a.scales, 0)
			continue
		}
		v, ok := numbers[float64](text, ",", 1)
		if !ok || v[0] <= 0 {
			return errors.New("give a radius in pixels, or auto")
		}
		a.options.Scale, a.scales = v[0], append(a.scales, v[0])
	}
	return nil
}

// oneScale refuses a list of scales.
func (a *app) oneScale(*cobra.Command, []string) error {
	if len(a.scales) > 1 {
		return errors.New("--scale: give one radius; only preview compares several")
	}
	return nil
}

func (a *app) addReadFlags(cmd *cobra.Command) {
	o, f := &a.options, cmd.Flags()
	f.Func("range", "input values `LO:HI` that map to the working scale 0..255 (default 0:255 for 8 bits, "+
		"else percentiles)", func(s string) error {
		v, ok := numbers[float64](s, ":", 2)
		if !ok || v[0] >= v[1] {
			return errors.New("give LO:HI with LO below HI")
		}
		o.Range = [2]float64(v)
		return nil
	})
	f.Func("bands", "`LIST` of bands to read, from 1 (default all)", func(s string) error {
		return addBands(&o.Bands, s, "give band numbers such as 1,3")
	})
	f.Func("window", "read only the pixels `X,Y,W,H`", func(s string) error {
		v, ok := numbers[int](s, ",", 4)
		if !ok || min(v[0], v[1]) < 0 || min(v[2], v[3]) < 1 {
			return errors.New("give X,Y,W,H in pixels, with X and Y from 0, and W and H from 1")
		}
		o.Window = image.Rect(v[0], v[1], v[0]+v[2], v[1]+v[3])
		return nil
	})
	f.StringVar(&o.Nodata, "nodata", "", "the `VALUE` that marks missing pixels, or none (default as tagged)")
	f.StringVar(&o.Alpha, "alpha", "", "the `MEANING` of a band that is tagged as alpha: mask or data (default mask)")
	complete(cmd, "alpha", "mask, data")
	f.Func("tile", "tile size in `PX` (default from the scene and the memory)", count(&o.Tile, 1))
	f.Func("halo", "tile overlap in `PX` (default from the methods)", func(s string) error {
		o.Halo = new(int)
		return count(o.Halo, 0)(s)
	})
}

func (a *app) addCompressFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&a.options.Compress, "compress", "",
		"`CODEC` of the GeoTIFFs: deflate, zstd or none (default deflate)")
	complete(cmd, "compress", "deflate, zstd, none")
}

// addResourceFlags adds the flags that change no pixel at a given tile size.
func (a *app) addResourceFlags(cmd *cobra.Command) {
	o, f := &a.options, cmd.Flags()
	f.SortFlags = false
	f.Func("workers", "use at most `N` CPUs (default all that the container has)", count(&o.Workers, 1))
	f.Func("memory", "use at most this `SIZE` of memory, "+
		"such as 512MiB (default 192MiB a worker and at least 1GiB, within 3/4 of the container or machine)",
		func(s string) (err error) {
			o.Memory, err = parseBytes(s)
			return err
		})
	f.StringVar(&o.Scratch, "scratch", "", "`DIR` for temporary data (default the output folder if it is local)")
}

func (a *app) addOutputFlags(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVarP(&a.output, "output", "o", "", usage)
	a.addOverwriteFlag(cmd)
}

func (a *app) addOverwriteFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.options.Overwrite, "overwrite", false, "replace existing outputs")
}

func complete(cmd *cobra.Command, flag, choices string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag,
		cobra.FixedCompletions(strings.Split(choices, ", "), cobra.ShellCompDirectiveNoFileComp)))
}

// numbers reads a list, which must have n elements unless n is 0.
func numbers[T int | float64](text, separator string, n int) (values []T, ok bool) {
	for field := range strings.SplitSeq(text, separator) {
		v, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if _, whole := any(T(0)).(int); err != nil || math.IsNaN(v-v) || whole && v != float64(int32(v)) {
			return nil, false
		}
		values = append(values, T(v))
	}
	return values, n == 0 || len(values) == n
}

// word refuses an empty value, as an unset variable gives, which would pass for leaving the flag out.
func word(dst *string) func(string) error {
	return func(s string) error {
		if *dst = strings.TrimSpace(s); *dst == "" {
			return errors.New("give a value")
		}
		return nil
	}
}

func count(dst *int, least int) func(string) error {
	return func(s string) error {
		v, ok := numbers[int](s, ",", 1)
		if !ok || v[0] < least {
			return errors.New("give a whole number from " + strconv.Itoa(least))
		}
		*dst = v[0]
		return nil
	}
}

var sizePattern = regexp.MustCompile(`^(\d+\.?\d*|\.\d+) ?([kmgt]?)(i?b?)$`)

// parseBytes reads MB as 10⁶ bytes, and both MiB and a scheduler's M as 2²⁰.
func parseBytes(text string) (int64, error) {
	if m := sizePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text))); m != nil {
		base := 1024.0
		if m[3] == "b" {
			base = 1000
		}
		v, _ := strconv.ParseFloat(m[1], 64)
		if m[2] != "" {
			v *= math.Pow(base, float64(1+strings.Index("kmgt", m[2])))
		}
		if v >= 1<<20 && v < 1<<60 {
			return int64(v), nil
		}
	}
	return 0, errors.New("give a size with its unit, such as 512MiB or 2GiB")
}
