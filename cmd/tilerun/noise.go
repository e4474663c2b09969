package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// addLevelFlags adds the flags by which users say how much noise there is, and where.
func (a *app) addLevelFlags(cmd *cobra.Command) {
	o, f := &a.options, cmd.Flags()
	f.Func("sigma", "the noise's deviation in stored units: one value, or a `LIST` with one for each band read "+
		"(default measured)", func(s string) error {
		v, ok := numbers[float64](commaSeparated(s), ",", 0)
		if !ok || slices.Min(v) < 0 {
			return errors.New("give a deviation such as 12.5, or one for each band such as 14,12,12,30")
		}
		o.Sigma = append(o.Sigma, v...)
		return nil
	})
	f.Func("strength", "multiply the noise level by `X` (default 1)", func(s string) error {
		v, ok := numbers[float64](s, ",", 1)
		if !ok || v[0] <= 0 {
			return errors.New("give a factor above 0, such as 0.7 or 1.5; --denoise none removes nothing")
		}
		o.Strength = v[0]
		return nil
	})
	f.StringVar(&o.Level, "level", "",
		"one noise level for the scene, or one that changes from place to place: `scene|local` (default scene)")
	f.StringSliceVar(&o.Repair, "repair", nil,
		"also move these faults to the noise layer: a `LIST` of stripes and pixels (hot, dead, or in dead lines)")
}

// commaSeparated respells a list that was pasted from a run record, NumPy or a spreadsheet.
func commaSeparated(list string) string {
	list = strings.Trim(list, "[]() \t\r\n\ufeff")
	if strings.Contains(list, ",") {
		return strings.TrimSuffix(list, ",")
	}
	return strings.Join(strings.Fields(strings.ReplaceAll(list, ";", " ")), ",")
}
