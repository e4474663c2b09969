package gdal

/*
#include <stdio.h>
#include <gdal.h>
#include <cpl_string.h>
#include <cpl_vsi.h>
#include <cpl_vsi_error.h>

static int statFile(const char *name, long long *size, long long *modified, int *folder) {
	const int exists = VSI_STAT_EXISTS_FLAG | VSI_STAT_SET_ERROR_FLAG;
	VSIStatBufL s;
	VSIErrorReset();
	// Ask twice: GDAL reports a server's refusal only when it is not also asked for the size.
	if (VSIStatExL(name, &s, exists)) return 0;
	if (VSIStatExL(name, &s, exists | VSI_STAT_NATURE_FLAG | VSI_STAT_SIZE_FLAG)) return 0;
	*size = s.st_size, *modified = s.st_mtime, *folder = VSI_ISDIR(s.st_mode);
	return 1;
}

static void raiseVSIError(void) {
	if (VSIGetLastErrorNo()) CPLError(CE_Failure, CPLE_AppDefined, "%s", VSIGetLastErrorMsg());
}
*/
import "C"

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"slices"
	"strings"
	"unsafe"

	"tilerun/io/internal/bucket"
	"tilerun/io/internal/location"
)

// Entry describes a file or folder in one of GDAL's virtual file systems.
type Entry struct {
	Size     int64
	Modified int64
	Folder   bool
}

// alone returns a session for a caller that has no job, and so remembers nothing.
func alone() *bucket.Session { return bucket.NewSession(context.Background()) }

// forget drops what GDAL remembers of a remote file, such as that it is missing.
func forget(name string) {
	if location.IsRemote(name) && !location.InBucket(name) {
		quietly(func() { C.VSICurlPartialClearCache(text(name)) })
	}
}

// Stat describes name as it is now. The error is fs.ErrNotExist if nothing else went wrong.
func Stat(name string) (e Entry, err error) {
	name = location.GDAL(name)
	if location.IsBucket(name) {
		entry, err := alone().Stat(context.Background(), name)
		return Entry{entry.Size, entry.Modified, err == nil && entry.Folder()}, err
	}
	forget(name)
	missing, status := false, 0
	err = guard(func() bool {
		if e, err = statCached(name); err == nil {
			return true
		}
		// GDAL gives a server's status only within its message.
		_, _ = fmt.Sscanf(C.GoString(C.VSIGetLastErrorMsg()), "HTTP response code: %d", &status)
		n := C.VSIGetLastErrorNo()
		missing = n == 0 || n == C.VSIE_FileError || n == C.VSIE_AWSObjectNotFound || status == http.StatusNotFound
		C.raiseVSIError()
		return false
	})
	if missing {
		return e, fs.ErrNotExist
	} else if status != 0 {
		return e, &bucket.Error{Status: status}
	}
	return e, err
}

// statCached describes name as GDAL remembers it. It serves GDAL's own calls, so it needs no guard.
func statCached(name string) (e Entry, err error) {
	var folder C.int
	if C.statFile(text(name), (*C.longlong)(&e.Size), (*C.longlong)(&e.Modified), &folder) == 0 {
		return e, fs.ErrNotExist
	}
	e.Folder = folder != 0
	return e, nil
}

// ETag returns the server's fingerprint of a remote file, if it gives one.
func ETag(name string) (tag string) {
	if location.IsBucket(name) {
		entry, _ := alone().Stat(context.Background(), location.GDAL(name))
		return entry.ETag
	}
	quietly(func() {
		headers := C.VSIGetFileMetadata(text(location.GDAL(name)), text("HEADERS"), nil)
		defer C.CSLDestroy(headers)
		tag = C.GoString(C.CSLFetchNameValue(headers, text("ETag")))
	})
	return tag
}

// List returns the paths of the files under a folder, relative to it. It reports no failure; see Mount.Watch.
func List(dir string) (names []string) {
	dir = strings.TrimRight(location.GDAL(dir), "/")
	forget(dir)
	quietly(func() { names = takeStringList(C.VSIReadDirRecursive(text(dir))) })
	return slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "/") })
}

// Remove deletes a file.
//
// Deprecated: Use package store, whose requests can be cancelled.
func Remove(name string) error {
	if location.IsBucket(name) {
		return alone().Delete(context.Background(), location.GDAL(name))
	}
	return guard(func() bool { return C.VSIUnlink(text(location.GDAL(name))) == 0 })
}

// File is open for reading. It is not safe for concurrent use.
type File struct {
	handle *C.VSILFILE
	size   int64
}

func openHandle(name, mode string) (handle *C.VSILFILE, err error) {
	err = guard(func() bool {
		C.VSIErrorReset()
		handle = C.VSIFOpenExL(text(location.GDAL(name)), text(mode), 1)
		C.raiseVSIError()
		return handle != nil
	})
	return handle, err
}

// OpenFile opens any file that GDAL can reach.
func OpenFile(name string) (*File, error) {
	handle, err := openHandle(name, "rb")
	if err != nil {
		return nil, err
	}
	f := &File{handle: handle}
	quietly(func() {
		C.VSIFSeekL(handle, 0, C.SEEK_END)
		f.size = int64(C.VSIFTellL(handle))
	})
	return f, nil
}

// Size is the file's length.
func (f *File) Size() int64 { return f.size }

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(b []byte, at int64) (int, error) {
	want := int(max(0, min(int64(len(b)), f.size-at)))
	err := guard(func() bool {
		return want == 0 || C.VSIFSeekL(f.handle, C.vsi_l_offset(at), C.SEEK_SET) == 0 &&
			int(C.VSIFReadL(unsafe.Pointer(&b[0]), 1, C.size_t(want), f.handle)) == want
	})
	if err != nil {
		return 0, fmt.Errorf("cannot read from byte %d: %w", at, err)
	}
	if want < len(b) {
		return want, io.EOF
	}
	return want, nil
}

// Close releases the file.
func (f *File) Close() error { return guard(func() bool { return C.VSIFCloseL(f.handle) == 0 }) }

type upload struct{ handle *C.VSILFILE }

func (u upload) Write(b []byte) (int, error) {
	err := guard(func() bool {
		return len(b) == 0 || int(C.VSIFWriteL(unsafe.Pointer(&b[0]), 1, C.size_t(len(b)), u.handle)) == len(b)
	})
	if err != nil {
		return 0, err
	}
	return len(b), nil
}

// Upload writes an object from front to back. In a bucket it appears whole, or not at all.
//
// Deprecated: Use store.File.Publish, which can be cancelled and can refuse to replace an object.
func Upload(name string, write func(io.Writer) error) error {
	if location.IsBucket(name) {
		object := bucket.Upload{Name: location.GDAL(name), Write: write, Replace: true}
		_, err := alone().Put(context.Background(), object)
		return err
	}
	handle, err := openHandle(name, "wb")
	if err != nil {
		return err
	}
	if err := write(upload{handle}); err != nil {
		// Closing would publish what was written so far. After an illegal seek GDAL abandons the upload instead.
		quietly(func() {
			C.VSIFSeekL(handle, C.VSIFTellL(handle)+1, C.SEEK_SET)
			C.VSIFCloseL(handle)
		})
		return err
	}
	return guard(func() bool { return C.VSIFCloseL(handle) == 0 && C.CPLGetLastErrorType() < C.CE_Failure })
}

// UploadFile uploads a local file.
//
// Deprecated: Use store.File.Publish.
func UploadFile(name, local string) error {
	file, err := os.Open(local)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return Upload(name, func(w io.Writer) error {
		_, err := io.Copy(w, file)
		return err
	})
}
