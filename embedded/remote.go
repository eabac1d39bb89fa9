package embedded

import (
	"context"

	"google.golang.org/grpc"

	"github.com/padmm/padmm/internal/service/function"
)

// RemoteProx returns the function that a server of the gRPC service CustomFunctionService
// has under the given name. The caller dials conn, with credentials of its choice,
// and closes it after the last solve. No call is retried.
func RemoteProx(ctx context.Context, conn grpc.ClientConnInterface, name string) (Prox, error) {
	f, err := function.Remote(ctx, conn, name)
	return Prox(f), err
}
