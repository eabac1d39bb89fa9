package cli

import (
	"os"
	"os/signal"
	"syscall"
	"time"
)

// echoTime is how soon a second signal counts as the first one again: timeout
// and make send it to the process and then to its group.
const echoTime = 200 * time.Millisecond

// catchSignals closes stop at the first Ctrl-C or SIGTERM, and ends the process
// at the second. After release, signals have their usual effect again.
func catchSignals(p *progress) (stop <-chan struct{}, release func()) {
	signals, stopping := make(chan os.Signal, 1), make(chan struct{})
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		if _, ok := <-signals; !ok {
			return
		}
		first := time.Now()
		close(stopping)
		p.say("stopping after this iteration; interrupt again to quit without a result")
		for range signals {
			if time.Since(first) > echoTime {
				p.say("padmm: interrupted twice")
				os.Exit(exitFailure)
			}
		}
	}()
	return stopping, func() {
		signal.Stop(signals)
		close(signals)
	}
}
