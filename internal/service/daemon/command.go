package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/padmm/padmm/internal/fault"
)

// Command returns a server's command line with the flags that all servers have.
// The defaults give the role and the address. Add the server's own flags to it:
// each can also be set by a variable, --data-dir as PADMM_DATA_DIR.
func Command(name, about string, defaults Config, run func(ctx context.Context, config Config) error) *cobra.Command {
	config := defaults
	config.MemoryLimit = Size(Memory())
	var level, format string
	var healthcheck bool
	command := &cobra.Command{
		Use:           name,
		Long:          about + "\n\nEach flag can also be set by a variable: --tls-dir as PADMM_TLS_DIR, and so on.",
		SilenceUsage:  true,
		SilenceErrors: true,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fault.Inputf("unexpected argument %q; see %s --help", args[0], name)
			}
			return nil
		},
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if err := readEnvironment(command.Flags()); err != nil {
				return err
			}
			if healthcheck {
				return CheckHealth(command.Context(), config)
			}
			if config.Log, err = newLogger(command.ErrOrStderr(), level, format); err != nil {
				return err
			}
			limitMemory(config.MemoryLimit)
			return run(command.Context(), config)
		},
	}
	command.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return fault.Inputf("%w; see %s --help", err, name) })
	flags := command.Flags()
	flags.StringVar(&config.Listen, "listen", config.Listen, "`HOST:PORT` to serve gRPC on; beyond loopback it needs --tls-dir or --insecure")
	flags.StringVar(&config.TLSDir, "tls-dir", "", fmt.Sprintf("`DIR` of credentials: the %s folder that padmm certs writes", config.Role))
	flags.BoolVar(&config.Insecure, "insecure", false, "allow listening beyond loopback without TLS, open to anyone")
	flags.StringVar(&config.MetricsListen, "metrics-listen", "", "`HOST:PORT` to serve Prometheus /metrics on, in plain HTTP with no token")
	flags.Var(&config.MemoryLimit, "memory-limit", "most memory of this process; a job that would pass it fails")
	flags.StringVar(&level, "log-level", "info", "`LEVEL` of the logs: debug, info, warn or error")
	flags.StringVar(&format, "log-format", "auto", "`FORMAT` of the logs: json, text, or auto for text on a terminal")
	flags.BoolVar(&healthcheck, "healthcheck", false, "ask the server at --listen whether it is healthy, and exit with 0 if so")
	return command
}

// readEnvironment sets the flags that the command line left alone.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "PADMM_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := os.Getenv(variable); value != "" && !flag.Changed && flag.Name != "help" && flag.Name != "version" {
			if problem := flags.Set(flag.Name, value); problem != nil {
				err = errors.Join(err, fault.Inputf("%s: %w", variable, problem))
			}
		}
	})
	return err
}

// Main runs a command until it ends or the process is told to stop, and returns
// the exit code. A second signal kills the process.
func Main(command *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	err := command.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	command.PrintErrf("%s: %v\n", command.Name(), err)
	if errors.Is(err, fault.ErrInput) {
		return 2
	}
	return 1
}
