package cli

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	pb "github.com/padmm/padmm/proto/padmm/v1"
)

const (
	redrawEvery = 100 * time.Millisecond
	// Plain lines come after a tenth of the time so far, within these bounds.
	shortestGap, longestGap = time.Second, time.Minute
)

// progress shows a running solve: as one line that is redrawn on a terminal, and
// elsewhere as plain lines that grow rarer. It is safe for concurrent use.
type progress struct {
	out   io.Writer
	width int // of the terminal; 0 if out is none
	now   func() time.Time

	mu         sync.Mutex
	start, due time.Time
	drawn      int // the length of the live line
}

func newProgress(out io.Writer) *progress {
	p := &progress{out: out, now: time.Now, start: time.Now()}
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" {
		if p.width, _, _ = term.GetSize(int(f.Fd())); p.width <= 0 {
			p.width = 80
		}
	}
	return p
}

// update shows an iteration, if the last one was shown long enough ago.
func (p *progress) update(at *pb.Progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.now()
	if now.Before(p.due) {
		return
	}
	line := fmt.Sprintf("iter %-6d primal %.2e  dual %.2e  objective %-12.6g %6.1fs",
		at.GetIteration(), at.GetPrimalResidual(), at.GetDualResidual(), at.GetObjective(), at.GetSeconds())
	if p.width == 0 {
		p.due = now.Add(min(max(now.Sub(p.start)/10, shortestGap), longestGap))
		fmt.Fprintln(p.out, line)
		return
	}
	// A line that wrapped could not be drawn over.
	line = line[:min(len(line), p.width-1)]
	fmt.Fprintf(p.out, "\r%-*s", p.drawn, line)
	p.due, p.drawn = now.Add(redrawEvery), max(p.drawn, len(line))
}

// say prints a line that stays.
func (p *progress) say(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
	fmt.Fprintln(p.out, text)
}

// finish makes way for other output.
func (p *progress) finish() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.erase()
}

func (p *progress) erase() {
	if p.drawn > 0 {
		// The terminal may have echoed ^C after the line.
		fmt.Fprintf(p.out, "\r%s\r", strings.Repeat(" ", min(p.drawn+2, p.width-1)))
		p.drawn = 0
	}
}
