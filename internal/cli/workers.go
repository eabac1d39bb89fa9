package cli

import (
	"os"

	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/blocks"
	"github.com/padmm/padmm/internal/service/worker"
)

// clusterFlags say how to reach other processes.
type clusterFlags struct {
	workers []string
	tlsDir  string
}

func (f *clusterFlags) registerWorkers(flags *pflag.FlagSet) {
	flags.StringSliceVar(&f.workers, "workers", nil, "run the blocks on the workers at `HOST:PORT,...`, where a HOST may have many addresses")
}

func (f *clusterFlags) registerTLS(flags *pflag.FlagSet) {
	flags.StringVar(&f.tlsDir, "tls-dir", os.Getenv("PADMM_TLS_DIR"),
		"`DIR` from padmm certs: its client folder to reach a coordinator, its coordinator folder to reach workers; also $PADMM_TLS_DIR")
}

// site returns where the blocks live: nil, for this process, without --workers.
// With it the run needs every worker, since nothing would resume it.
func (f *clusterFlags) site() (blocks.Site, error) {
	if f.workers == nil {
		return nil, nil
	}
	pool, err := worker.NewPool(f.workers, worker.Options{TLSDir: f.tlsDir})
	if err != nil {
		return nil, err
	}
	return pool.Site("", 0), nil
}
