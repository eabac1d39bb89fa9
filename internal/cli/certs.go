package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/service/transport"
)

const maxCertificateDays = 36500

type certsFlags struct {
	hosts []string
	days  int
	keep  bool
}

func newCertsCommand() *cobra.Command {
	var f certsFlags
	command := &cobra.Command{
		Use:   "certs DIR",
		Short: "Make the certificates and the token of a cluster",
		Long: `certs makes a new authority and writes three folders under DIR: client,
coordinator and worker. Give each party only its own, as --tls-dir.`,
		Example: "  padmm certs certs --host solver.example.org",
		Args:    arguments("DIR"),
		RunE:    func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	flags := command.Flags()
	flags.StringSliceVar(&f.hosts, "host", nil, "the coordinator's DNS `NAMES` and IP addresses, for gRPC clients other than padmm's own")
	flags.IntVar(&f.days, "days", 825, "the certificates expire after `N` days")
	flags.BoolVar(&f.keep, "keep", false, "succeed, and change nothing, if DIR already holds usable credentials")
	return command
}

func (f *certsFlags) run(command *cobra.Command, dir string) error {
	if f.days < 1 || f.days > maxCertificateDays {
		return fault.Inputf("--days is %d; it must be from 1 to %d", f.days, maxCertificateDays)
	}
	err := transport.WriteCredentials(dir, f.hosts, time.Duration(f.days)*24*time.Hour)
	if f.keep && errors.Is(err, fs.ErrExist) {
		return transport.CheckCredentials(dir)
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(command.OutOrStdout(), `Give each party only its own folder:
  blockworker --tls-dir %s
  coordinator --tls-dir %s
  padmm ... --workers ADDR,... --tls-dir %[2]s
  padmm ... --coordinator ADDR --tls-dir %s
`, filepath.Join(dir, "worker"), filepath.Join(dir, "coordinator"), filepath.Join(dir, "client"))
	return err
}
