package nearfield

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// Error is every failure. Its code is also what [status.Code] gives for it.
type Error struct {
	Code codes.Code
	// Message is one line with the cause and the cure.
	Message string
	// Overloaded says that nothing was done, as the server or a collection's backlog is at its limit.
	Overloaded bool
	// InDoubt says that the write may have been made all the same, or may yet be.
	InDoubt bool
	// RequestID is that under which the services logged the call, if one of them answered it.
	RequestID string

	// No server was reached, so the call certainly had no effect.
	unsent bool
	cause  error
}

func (e *Error) Error() string { return "nearfield: " + e.Message }

// Unwrap gives the error of the context or of the file that caused it, if one did.
func (e *Error) Unwrap() error { return e.cause }

// GRPCStatus is for package status.
func (e *Error) GRPCStatus() *status.Status { return status.New(e.Code, e.Message) }

func failure(code codes.Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) *Error {
	return failure(codes.InvalidArgument, format, args...)
}

func malformed(problem string) *Error {
	return failure(codes.Internal, "the server's answer is malformed: %s", problem)
}

// withCode gives err as an *Error if it has one of the codes, and otherwise nil.
func withCode(err error, wanted ...codes.Code) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		for _, code := range wanted {
			if known.Code == code {
				return known
			}
		}
	}
	return nil
}

func fromContext(cause error) *Error {
	return &Error{Code: status.FromContextError(cause).Code(), Message: cause.Error(), cause: cause}
}

// fromCall explains how a call ended.
func fromCall(ctx context.Context, cause error, trailer metadata.MD, address string) *Error {
	ended := status.Convert(cause)
	code, reason := ended.Code(), ended.Message()
	var err *Error
	switch {
	case code == codes.DeadlineExceeded:
		err = failure(code, "%s did not answer in time; try again, or allow more time", address)
		err.cause = context.DeadlineExceeded
	case ctx.Err() != nil:
		err = fromContext(ctx.Err())
	case len(trailer.Get("nearfield-error")) > 0:
		err = &Error{Code: code, Message: reason, Overloaded: len(trailer.Get("nearfield-overloaded")) > 0}
		err.RequestID = strings.Join(trailer.Get("x-request-id"), ",")
	case code == codes.Unimplemented:
		err = failure(codes.FailedPrecondition, "%s does not serve this call of the nearfield API (%s); "+
			`give the address of a coordinator or of "nearfield serve"`, address, reason)
	// A server that goes away resets its streams.
	case code == codes.Unavailable || code == codes.Canceled || strings.Contains(reason, "RST_STREAM"):
		err = failure(codes.Unavailable, "cannot reach nearfield at %s (%s); "+
			"check the address and the TLS settings, and that the server is running", address, reason)
	case strings.Contains(reason, "invalid UTF-8"):
		err = invalid("a name, a filter or another string of the request is not valid UTF-8")
	default:
		err = failure(code, "a call to %s failed: %s", address, reason)
	}
	return err
}

// withDoubt is for the error of a write, and says so if the write may have been made.
func withDoubt(cause error) error {
	err := withCode(cause, codes.Unavailable, codes.DeadlineExceeded, codes.Canceled)
	if err == nil || err.unsent {
		return cause
	}
	message := "the write may or may not have been made: " + err.Message
	return &Error{Code: err.Code, Message: message, InDoubt: true, RequestID: err.RequestID, cause: err.cause}
}
