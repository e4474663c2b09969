package store

import (
	"io"
	"os"
	"syscall"
	"testing"

	"tilerun/internal/testkit"
)

func TestAFailureOnDiskLeavesTheOldFile(t *testing.T) {
	file := New(t.Context(), "").At(t.TempDir()).Join("record")
	testkit.Check(file.Holding([]byte("first")).Publish(t.Context(), false))
	err := File{Place: file, Write: func(io.Writer) error { return syscall.ENOSPC }}.Publish(t.Context(), true)
	entries := testkit.Must(os.ReadDir(file.Folder().Path()))
	if got := string(testkit.Must(os.ReadFile(file.Path()))); err == nil || got != "first" || len(entries) != 1 {
		t.Errorf("the failure gave %v, and left %q in %v", err, got, entries)
	}
}

func TestASecondClaimWaitsForTheFirst(t *testing.T) {
	file, waited := New(t.Context(), "").At(t.TempDir()).Join("record"), false
	first := testkit.Must(file.Claim(t.Context(), file.Vacant(false), func() { t.Error("the first claim waited") }))
	testkit.Must(file.Claim(t.Context(), file.Vacant(false), func() {
		waited = true
		first.Release()
	})).Release()
	if !waited {
		t.Error("both claims were held at once")
	}
}
