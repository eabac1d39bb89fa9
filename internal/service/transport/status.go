package transport

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/padmm/padmm/internal/fault"
)

// Status returns err as a gRPC status whose code stands for its kind. An error
// that already is a status, or nil, is returned as it is.
func Status(err error) error {
	code := codes.Internal
	switch {
	case errors.Is(err, fault.ErrInput):
		code = codes.InvalidArgument
	case errors.Is(err, fault.ErrLimit):
		code = codes.ResourceExhausted
	case errors.Is(err, fault.ErrLost):
		code = codes.Unavailable
	case errors.Is(err, context.Canceled):
		code = codes.Canceled
	case errors.Is(err, context.DeadlineExceeded):
		code = codes.DeadlineExceeded
	case status.Code(err) != codes.Unknown:
		return err
	}
	return status.Error(code, err.Error())
}

// Describe returns the message of a failed call without gRPC's wrapping, and
// with a hint if the two ends seem to disagree about TLS.
func Describe(err error) string {
	text := status.Convert(err).Message()
	text = strings.TrimPrefix(text, "last connection error: ")
	if inner, ok := strings.CutPrefix(text, `connection error: desc = "`); ok {
		text = strings.ReplaceAll(strings.TrimSuffix(inner, `"`), `\"`, `"`)
	}
	text = strings.TrimPrefix(strings.TrimPrefix(text, "transport: "), "Error while dialing: ")
	switch {
	case strings.Contains(text, "does not look like a TLS handshake"):
		text += " (the server runs without TLS: drop --tls-dir here, or add it there)"
	case strings.Contains(text, "error reading server preface"):
		text += " (if the server runs with TLS, give --tls-dir)"
	case strings.Contains(text, "authentication handshake failed") && strings.Contains(text, "unknown authority"):
		text += " (both ends need credentials from the same run of `padmm certs`)"
	}
	return text
}
