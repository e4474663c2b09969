package main

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"tilerun/internal/testkit"
)

func TestThePythonPackageOnceInstalled(t *testing.T) {
	s := newShell(t)
	s.env = append(s.env, "PYTHONPATH=site")
	s.run(0, "cp -r "+repository+`/python source
		/usr/bin/python3 -m pip install -q --no-index --no-build-isolation --no-deps --target site ./source
		mv source/tests .; rm -r source; test -f site/tilerun/py.typed
		/usr/bin/python3 -m unittest discover tests`)

	manual := "import numpy\nimage = numpy.eye(64)\n"
	for _, page := range []string{"/README.md", "/docs/python.md"} {
		text := string(testkit.Must(os.ReadFile(repository + page)))
		for _, block := range regexp.MustCompile("(?s)```python\n(.*?)```").FindAllStringSubmatch(text, -1) {
			manual += block[1]
		}
	}
	testkit.Check(os.WriteFile(filepath.Join(s.dir, "manual.py"), []byte(manual), 0o600))
	s.run(0, "tilerun sample scene.tif --size 300x200; /usr/bin/python3 manual.py; ls denoised.tif layers")
}
