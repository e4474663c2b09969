package main

/*
#include <signal.h>
#include <unistd.h>

static void leave(int number) { _exit(128 + number); }

// Go passes its last SIGABRT to a handler that was there before it started. Without one, the first process of a
// container would survive that signal, and Go would exit with 2 after all.
__attribute__((constructor)) static void catchAbort(void) { signal(SIGABRT, leave); }
*/
import "C"

import "runtime/debug"

// After a panic or a fatal signal Go exits with 2, which here means wrong usage: a scheduler would give up the whole
// job. This makes Go end with SIGABRT instead, and so with 134.
func init() { debug.SetTraceback("crash") }
