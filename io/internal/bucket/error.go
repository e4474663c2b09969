package bucket

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// Error is a request that the store refused or did not answer. It says nothing about what exists.
type Error struct {
	Status  int `xml:"-"` // 0 if there was no whole answer
	Code    string
	Message string
	Region  string // where S3 says that the bucket is

	cause  error
	final  bool // not worth a retry, although it has no status
	hidden bool // see Hidden
}

func (e *Error) Error() string {
	if e.Status == 0 {
		return e.cause.Error()
	}
	text := fmt.Sprintf("the store answered %d %s", e.Status, http.StatusText(e.Status))
	if detail := strings.Trim(e.Code+": "+e.Message, ": ."); detail != "" {
		text += " (" + detail + ")"
	}
	return text
}

// refusal reads the store's reason from a response.
func refusal(r *http.Response) *Error {
	text, err := io.ReadAll(io.LimitReader(r.Body, 1<<16))
	if err != nil {
		return broken(err)
	}
	e := &Error{Status: r.StatusCode}
	_ = xml.Unmarshal(text, e) // the status is enough
	e.Code = cmp.Or(e.Code, r.Header.Get("X-Ms-Error-Code"))
	e.Region = cmp.Or(r.Header.Get("X-Amz-Bucket-Region"), e.Region)
	e.Message, _, _ = strings.Cut(strings.TrimSpace(e.Message), "\n")
	return e
}

// broken describes a connection that failed, or an answer that was cut short.
func broken(err error) *Error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err // the URL may hold a token
	}
	return &Error{cause: fmt.Errorf("the connection to the store failed: %w", err)}
}

// garbled describes an answer that makes no sense.
func garbled(err error) *Error {
	return &Error{cause: fmt.Errorf("the store's answer cannot be used: %w", err)}
}

// noLogin describes a failure to get credentials.
func noLogin(err error) *Error {
	return &Error{cause: fmt.Errorf("cannot log in to the store: %s", strings.Join(strings.Fields(err.Error()), " "))}
}

var errChanged = &Error{cause: errors.New("the object was replaced or removed while it was being read"), final: true}

// conflict is S3's code for a conditional write that met another request for the same object.
const conflict = "ConditionalRequestConflict"

// Passing reports whether another attempt could go better.
func (e *Error) Passing() bool {
	switch e.Status {
	case 0:
		return !e.final
	case http.StatusRequestTimeout, http.StatusTooManyRequests:
		return true
	case http.StatusNotImplemented:
		return false
	}
	return e.Status >= 500 || e.Code == "RequestTimeout" || e.Code == conflict
}

// asError returns the *Error within err, or else one that has no status or code, and is not worth a retry.
func asError(err error) *Error {
	e, _ := errors.AsType[*Error](err)
	return cmp.Or(e, &Error{final: true})
}

// answered reports whether err is a refusal with one of the statuses.
func answered(err error, statuses ...int) bool { return slices.Contains(statuses, asError(err).Status) }

// coded reports whether err is a refusal with one of the store's own codes.
func coded(err error, codes ...string) bool { return slices.Contains(codes, asError(err).Code) }

func denied(err error) bool { return answered(err, http.StatusUnauthorized, http.StatusForbidden) }

// absent reports whether the answer to a request for an object says that its bucket lacks it.
func absent(err error) bool {
	return answered(err, http.StatusNotFound) && !coded(err, "NoSuchBucket", "ContainerNotFound")
}

// Hidden reports whether a look-up failed in a folder that may not be listed.
// A store answers so for every name that is missing there, however good the login.
func Hidden(err error) bool { return asError(err).hidden }
