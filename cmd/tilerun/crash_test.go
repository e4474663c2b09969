package main

import (
	"fmt"
	"os/exec"
	"testing"
)

func TestACrashIsNotWrongUsage(t *testing.T) {
	s := newShell(t)
	starts := []string{""}
	// In a container it is the first process, which a signal without a handler cannot end.
	if exec.Command("unshare", "--map-root-user", "--pid", "--fork", "true").Run() == nil {
		starts = append(starts, "unshare --map-root-user --pid --fork")
	}
	for _, start := range starts {
		for _, signal := range []string{"SEGV", "ABRT", "BUS"} {
			// Opening the pipe waits for tilerun to open it too.
			s.run(134, fmt.Sprintf(`rm -f plan; mkfifo plan
				%s tilerun merge plan & job=$!
				exec 3> plan
				child=$(cat /proc/$job/task/*/children)
				kill -%s ${child:-$job}
				wait $job`, start, signal))
		}
	}
}
