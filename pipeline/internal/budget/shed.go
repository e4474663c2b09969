package budget

import (
	"fmt"
	"os"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// shed unmaps the pages of the program and its libraries that are only copies of their files. Loading GDAL touches
// some 35 MiB of those that are never used again. Any that is comes back from the system's cache.
func shed() {
	for _, m := range unchanged() {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED) // only a hint
	}
}

type mapping struct{ start, end uintptr }

// unchanged lists the read-only mappings of libraries in which the loader has written nothing.
var unchanged = sync.OnceValue(func() (all []mapping) {
	text, _ := os.ReadFile("/proc/self/smaps") // without it, nothing is shed
	program, _ := os.Executable()
	var current mapping
	candidate := false
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		switch {
		case !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &current.start, &current.end)
			file := fields[len(fields)-1]
			candidate = err == nil && strings.HasPrefix(fields[1], "r-") &&
				(file == program || strings.Contains(file, ".so"))
		case candidate && fields[0] == "Anonymous:":
			candidate = fields[1] == "0"
		case candidate && fields[0] == "Swap:" && fields[1] == "0":
			all = append(all, current)
		}
	}
	return all
})
