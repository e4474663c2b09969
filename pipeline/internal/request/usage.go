package request

import (
	"errors"
	"fmt"

	"tilerun/internal/message"
	"tilerun/io/store"
)

// ErrUsage matches, by errors.Is, an error in the request rather than in the data.
var ErrUsage = errors.New("wrong usage")

type usageError struct{ error }

func (usageError) Is(target error) bool { return target == ErrUsage }

// Usage returns an error that matches ErrUsage.
func Usage(format string, args ...any) error {
	return usageError{message.Redacted{Err: fmt.Errorf(format, args...)}}
}

// CheckDestination refuses a name that nothing can be written to.
func CheckDestination(p store.Place) error {
	switch {
	case p.Name() == "" || p.Name() == "-":
		return Usage("-o: say where the results go, with a path or an s3://, gs:// or az:// URL")
	case !p.IsWritable():
		return Usage("-o: cannot write to %s; give a path, or an s3://, gs:// or az:// URL without a query", p)
	}
	return nil
}
