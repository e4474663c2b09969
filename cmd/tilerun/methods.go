package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"tilerun/internal/method"
	"tilerun/stages/decompose"
	"tilerun/stages/demosaic"
	"tilerun/stages/denoise"
)

func (a *app) methodsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "methods",
		Short:   "List every method with its parameters and defaults",
		Example: "  tilerun methods --json",
		Args:    cobra.NoArgs,
		RunE: a.action(func(context.Context, []string) error {
			tables := map[string]method.Table{"denoise": denoise.Methods, "decompose": decompose.Methods,
				"demosaic": demosaic.Methods}
			if asJSON {
				encoder := json.NewEncoder(os.Stdout)
				encoder.SetIndent("", "  ")
				return encoder.Encode(tables)
			}
			_, err := fmt.Print(describe("--denoise", tables["denoise"]), describe("--decompose", tables["decompose"]),
				describe("demosaic --method", tables["demosaic"]),
				"Values are on the working scale, 0..255. Set them as METHOD:name=value,name=value.\n")
			return err
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func describe(flag string, table method.Table) string {
	var text strings.Builder
	for _, m := range table {
		fmt.Fprintf(&text, "%s %s: %s\n", flag, m.Name, m.Summary)
		for _, p := range m.Params {
			fmt.Fprintf(&text, "    %-11s %s (default: %s)\n", p.Name, p.Doc, p.Default)
		}
		text.WriteString("\n")
	}
	return text.String()
}
