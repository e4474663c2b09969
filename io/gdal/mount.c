#include <errno.h>
#include <string.h>
#include <cpl_conv.h>
#include <cpl_error.h>
#include <cpl_vsi.h>

#include "_cgo_export.h"

static __thread uintptr_t currentWatch;

uintptr_t swapWatch(uintptr_t watch) {
	uintptr_t last = currentWatch;
	currentWatch = watch;
	return last;
}

void raiseFailure(const char *message) { CPLError(CE_Failure, CPLE_FileIO, "%s", message); }

typedef struct {
	uintptr_t file;
	vsi_l_offset size, at;
	int ended;
} Cursor;

static int statObject(void *prefix, const char *name, VSIStatBufL *s, int flags) {
	struct bucketStat_return found = bucketStat(currentWatch, prefix, (char *)name);
	s->st_mode = found.r0, s->st_size = found.r1, s->st_mtime = found.r2;
	errno = ENOENT;
	return found.r0 ? 0 : -1;
}

// Only GDAL's search for sidecars sets a limit. It gets no list, and so asks for each sidecar by name, which costs the
// same in a folder of any size.
static char **listFolder(void *prefix, const char *name, int limit) {
	return limit > 0 ? NULL : bucketList(currentWatch, prefix, (char *)name);
}

static void *openObject(void *prefix, const char *name, const char *mode) {
	if (mode[0] != 'r' || strchr(mode, '+')) return errno = EROFS, NULL;
	struct bucketOpen_return opened = bucketOpen(currentWatch, prefix, (char *)name);
	if (!opened.r0) return errno = ENOENT, NULL;
	Cursor *c = CPLMalloc(sizeof *c);
	*c = (Cursor){.file = opened.r0, .size = opened.r1};
	return c;
}

static vsi_l_offset tellObject(void *cursor) { return ((Cursor *)cursor)->at; }

static int seekObject(void *cursor, vsi_l_offset offset, int whence) {
	Cursor *c = cursor;
	c->at = offset + (whence == SEEK_CUR ? c->at : whence == SEEK_END ? c->size : 0);
	c->ended = 0;
	return 0;
}

static size_t readObject(void *cursor, void *into, size_t size, size_t count) {
	Cursor *c = cursor;
	size_t want = size * count, got = 0;
	if (want && c->at < c->size) got = bucketRead(currentWatch, c->file, into, want, c->at);
	c->at += got;
	c->ended = got < want;
	return size ? got / size : 0;
}

static int objectEnded(void *cursor) { return ((Cursor *)cursor)->ended; }

static int closeObject(void *cursor) {
	if (!cursor) return 0; // GDAL 3.12 and later close a second time, with NULL
	bucketClose(((Cursor *)cursor)->file);
	VSIFree(cursor);
	return 0;
}

void mount(const char *prefix) {
	VSIFilesystemPluginCallbacksStruct *calls = VSIAllocFilesystemPluginCallbacksStruct();
	calls->pUserData = (void *)prefix;
	calls->stat = statObject, calls->read_dir = listFolder, calls->open = openObject, calls->close = closeObject;
	calls->tell = tellObject, calls->seek = seekObject, calls->read = readObject, calls->eof = objectEnded;
	VSIInstallPluginHandler(prefix, calls);
	VSIFreeFilesystemPluginCallbacksStruct(calls);
}
