package main

import (
	"slices"
	"testing"

	"github.com/spf13/cobra"
)

func TestSigmaIsReadAsPeopleTypeIt(t *testing.T) {
	for text, want := range map[string][]float64{
		"12.5": {12.5}, "1e-3": {0.001}, "14,12,0": {14, 12, 0}, " 14, 12 ,": {14, 12}, "[14, 12]": {14, 12},
		"[14.  12.5]": {14, 12.5}, "14;12": {14, 12}, "14\t12\r\n": {14, 12},
		"": nil, "-1": nil, "nan": nil, "inf": nil, "5%": nil, "14,,12": nil, "1,5;2,5": nil, "auto": nil,
	} {
		a, cmd := &app{}, &cobra.Command{}
		a.addLevelFlags(cmd)
		err := cmd.Flags().Set("sigma", text)
		if !slices.Equal(a.options.Sigma, want) || (err == nil) != (want != nil) {
			t.Errorf("%q gave %v and %v, want %v", text, a.options.Sigma, err, want)
		}
	}
}
