// Package message words the names of files, and keeps the secrets in them out of sight.
package message

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
)

// Stdin is the name of standard input.
const Stdin = "-"

// Shown is a name as messages and records give it.
func Shown(name string) string {
	if name == Stdin {
		return "standard input"
	}
	return Redact(name)
}

// Redacted is an error whose message keeps the secrets in URLs out of sight.
type Redacted struct{ Err error }

func (r Redacted) Error() string { return Redact(r.Err.Error()) }
func (r Redacted) Unwrap() error { return r.Err }

// About names the file that an error concerns.
func About(name string, err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return Redacted{fmt.Errorf("%s: %w", Shown(name), err)}
}

var (
	query    = regexp.MustCompile(`(?:\w*://|/vsi(?:s3|gs|az|curl))[^\s?"']*\?[^\s"']*[^\s"':;,.)]`)
	userinfo = regexp.MustCompile(`://[^\s/"']+@`)
	inBucket = regexp.MustCompile(`(?i)^((s3|gs|az)://|/vsi(s3|gs|az)/)`)
	signed   = regexp.MustCompile(`(?i)\?.*(sig|signature|credential|token|key|secret)=`)
)

// Redact removes the queries and passwords of any URLs in text.
// In a bucket a question mark is part of the name, unless a signature has been pasted after it.
func Redact(text string) string {
	text = query.ReplaceAllStringFunc(text, func(url string) string {
		if inBucket.MatchString(url) && !signed.MatchString(url) {
			return url
		}
		return url[:strings.IndexByte(url, '?')]
	})
	return userinfo.ReplaceAllString(text, "://")
}

// Cause strips the operation and path from a system error, for a message that names the file itself.
func Cause(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	if linkErr, ok := errors.AsType[*os.LinkError](err); ok {
		return linkErr.Err
	}
	return err
}

// List joins at most so many names, and then puts more in the place of the rest.
func List(names []string, most int, more string) string {
	if len(names) > most {
		names = append(names[:most:most], more)
	}
	return strings.Join(names, ", ")
}
