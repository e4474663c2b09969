package gdal_test

import (
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"tilerun/internal/testkit"
	"tilerun/io/gdal"
)

// Each set of a batch records the version, while goroutines change threads.
func TestTheVersionIsGDALsForEveryCaller(t *testing.T) {
	want := strings.TrimSpace(string(testkit.Must(exec.Command("pkg-config", "--modversion", "gdal").Output())))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	var callers sync.WaitGroup
	for range 16 {
		callers.Go(func() {
			for range 200_000 {
				if got := gdal.Version(); got != want {
					t.Errorf("the version is %q, not %q", got, want)
					return
				}
			}
		})
	}
	callers.Wait()
}
