package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"strings"
	"testing"

	"tilerun/internal/testkit"
)

func TestReleasedExportsStay(t *testing.T) {
	was, is := exports(filepath.Dir(releasedProgram(t))), exports(repository)
	testkit.AtLeast(t, "the released exports", float64(len(was)), 150)
	for name, kind := range was {
		if now, kept := is[name]; !kept || now != kind {
			t.Errorf("%s was %q, and is %q", name, kind, now)
		}
	}
}

// exports maps each exported name, method and field of the public packages to its type as written.
func exports(root string) map[string]string {
	all := map[string]string{}
	for _, pattern := range []string{"pipeline", "tiling", "stages/*", "io/*"} {
		for _, path := range testkit.Must(filepath.Glob(filepath.Join(root, pattern, "*.go"))) {
			if file := testkit.Must(parser.ParseFile(token.NewFileSet(), path, nil, 0)); !strings.HasSuffix(path,
				"_test.go") && ast.FileExports(file) {
				addExports(all, file)
			}
		}
	}
	return all
}

func addExports(all map[string]string, file *ast.File) {
	prefix := file.Name.Name + "."
	ast.Inspect(file, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.FuncDecl:
			if receiver := typesOf(n.Recv); receiver == "" || ast.IsExported(strings.TrimLeft(receiver, "*")) {
				all[prefix+receiver+n.Name.Name] = "func(" + typesOf(n.Type.Params) + ") " + typesOf(n.Type.Results)
			}
		case *ast.ValueSpec:
			for _, name := range n.Names {
				all[prefix+name.Name] = "value"
			}
		case *ast.TypeSpec:
			all[prefix+n.Name.Name] = types.ExprString(n.Type)
			if s, ok := n.Type.(*ast.StructType); ok {
				all[prefix+n.Name.Name] = "struct"
				for _, field := range s.Fields.List {
					for _, name := range field.Names {
						all[prefix+n.Name.Name+"."+name.Name] = types.ExprString(field.Type)
					}
				}
			}
		default:
			return true
		}
		return false
	})
}

func typesOf(list *ast.FieldList) (text string) {
	for i := 0; list != nil && i < len(list.List); i++ {
		text += strings.Repeat(types.ExprString(list.List[i].Type)+" ", max(1, len(list.List[i].Names)))
	}
	return text
}
