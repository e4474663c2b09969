#include <errno.h>
#include <string.h>
#include <cpl_conv.h>
#include <cpl_vsi.h>

#include "_cgo_export.h"

static int statMember(void *unused, const char *name, VSIStatBufL *s, int flags) {
	struct tarStat_return found = tarStat((char *)name);
	s->st_mode = found.r0, s->st_size = found.r1, s->st_mtime = found.r2;
	errno = ENOENT;
	return found.r0 ? 0 : -1;
}

static char **listMembers(void *unused, const char *name, int limit) { return tarList((char *)name); }

static void *openMember(void *unused, const char *name, const char *mode) {
	if (mode[0] != 'r' || strchr(mode, '+')) return errno = EROFS, NULL;
	char *bytes = tarLocate((char *)name);
	if (!bytes) return errno = ENOENT, NULL;
	VSILFILE *file = VSIFOpenL(bytes, "rb");
	VSIFree(bytes);
	return file;
}

static vsi_l_offset tellMember(void *file) { return VSIFTellL(file); }
static int seekMember(void *file, vsi_l_offset offset, int whence) { return VSIFSeekL(file, offset, whence); }
static size_t readMember(void *file, void *into, size_t size, size_t count) { return VSIFReadL(into, size, count, file); }
static int memberEnded(void *file) { return VSIFEofL(file); }
// GDAL 3.12 and later close a second time, with NULL.
static int closeMember(void *file) { return file ? VSIFCloseL(file) : 0; }

void mountTars(const char *prefix) {
	VSIFilesystemPluginCallbacksStruct *calls = VSIAllocFilesystemPluginCallbacksStruct();
	calls->stat = statMember, calls->read_dir = listMembers, calls->open = openMember, calls->close = closeMember;
	calls->tell = tellMember, calls->seek = seekMember, calls->read = readMember, calls->eof = memberEnded;
	VSIInstallPluginHandler(prefix, calls);
	VSIFreeFilesystemPluginCallbacksStruct(calls);
}
