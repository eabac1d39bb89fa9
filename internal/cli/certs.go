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
	hosts                 []string
	days                  int
	keep, renew, operator bool
	user, revoke          string
}

func newCertsCommand() *cobra.Command {
	var f certsFlags
	command := &cobra.Command{
		Use:   "certs DIR",
		Short: "Make the certificates and the tokens of a cluster",
		Long: `certs makes a new authority and writes three folders under DIR: client,
coordinator and worker. Give each party only its own, as --tls-dir.

Later, it adds and revokes users and renews the certificates. Servers take up
changes to their folders as they run.`,
		Example: `  padmm certs certs --host solver.example.org
  padmm certs certs --user ann
  padmm certs certs --renew`,
		Args: arguments("DIR"),
		RunE: func(command *cobra.Command, args []string) error { return f.run(command, args[0]) },
	}
	flags := command.Flags()
	flags.StringSliceVar(&f.hosts, "host", nil, "the coordinator's DNS `NAMES` and IP addresses, for gRPC clients other than padmm's own")
	flags.IntVar(&f.days, "days", transport.DefaultDays, "the certificates expire after `N` days")
	flags.BoolVar(&f.keep, "keep", false, "succeed, and change nothing, if DIR already holds usable credentials")
	flags.BoolVar(&f.renew, "renew", false, "replace the certificates in DIR, and keep the tokens")
	flags.Var(value(nonempty, into(&f.user)), "user", "give `NAME` a token that sees only its own jobs, in place of any earlier one")
	flags.BoolVar(&f.operator, "operator", false, "with --user: let the token see and end all jobs")
	flags.Var(value(nonempty, into(&f.revoke)), "revoke", "take away the token of the user `NAME`")
	command.MarkFlagsMutuallyExclusive("keep", "renew", "user", "revoke")
	command.MarkFlagsMutuallyExclusive("host", "user", "revoke")
	command.MarkFlagsMutuallyExclusive("days", "user", "revoke")
	return command
}

func (f *certsFlags) run(command *cobra.Command, dir string) error {
	lifetime := time.Duration(f.days) * 24 * time.Hour
	switch {
	case f.days < 1 || f.days > maxCertificateDays:
		return fault.Inputf("--days is %d; it must be from 1 to %d", f.days, maxCertificateDays)
	case f.operator && f.user == "":
		return fault.Inputf("--operator needs --user")
	case f.user != "":
		folder, err := transport.AddUser(dir, transport.User{Name: f.user, Operator: f.operator})
		return sayIfDone(command, err, fmt.Sprintf("Give %s the folder %s, as --tls-dir.\n%s", f.user, folder, copyUsers(dir)))
	case f.revoke != "":
		return sayIfDone(command, transport.RemoveUser(dir, f.revoke), copyUsers(dir))
	case f.renew:
		return sayIfDone(command, transport.RenewCredentials(dir, f.hosts, lifetime),
			"Give every party its new ca.crt first, and then each server its tls.crt and tls.key. None needs a restart.")
	}
	err := transport.WriteCredentials(dir, f.hosts, lifetime)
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

func copyUsers(dir string) string {
	return fmt.Sprintf("If the coordinator runs on a copy of its folder, copy %s there. It needs no restart.", filepath.Join(dir, "coordinator", "users"))
}

func sayIfDone(command *cobra.Command, err error, text string) error {
	if err == nil {
		_, err = fmt.Fprintln(command.OutOrStdout(), text)
	}
	return err
}
