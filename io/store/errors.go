package store

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"tilerun/internal/message"
	"tilerun/io/internal/bucket"
)

var (
	// ErrUnwritable matches, by errors.Is, the error for a bucket that takes no objects.
	ErrUnwritable = errors.New("cannot write to")
	// ErrTaken matches the error of a job that found another publishing the same files in a bucket.
	ErrTaken = errors.New("another job is writing it")
)

// Unanswered reports whether err is a store's or a server's failure to answer, which says nothing about what is there.
func Unanswered(err error) bool {
	_, refused := errors.AsType[*bucket.Error](err)
	_, failed := errors.AsType[serverError](err)
	return refused || failed
}

// serverError is a failure to reach a file that GDAL fetches by itself.
type serverError struct{ error }

const bucketRemedy = "check the bucket, the credentials and the network"

// unwritable explains an error, if there is one.
func unwritable(what any, err error) error {
	remedy := "check the path and its permissions"
	switch {
	case err == nil, errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, ErrTaken):
		remedy = "let that finish, or choose another -o"
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EFBIG):
		remedy = "make room there, or choose another -o"
	case Unanswered(err):
		remedy = bucketRemedy
	}
	return fmt.Errorf("cannot write %s: %w; %s", what, message.Cause(err), remedy)
}
