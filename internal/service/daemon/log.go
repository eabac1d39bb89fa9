package daemon

import (
	"io"
	"os"
	"strings"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/term"

	"github.com/padmm/padmm/internal/fault"
)

func newLogger(out io.Writer, level, format string) (*zap.Logger, error) {
	threshold, err := zapcore.ParseLevel(level)
	if err != nil {
		return nil, fault.Inputf("--log-level is %q; use debug, info, warn or error", level)
	}
	fields := zap.NewProductionEncoderConfig()
	fields.EncodeTime = zapcore.ISO8601TimeEncoder
	file, isFile := out.(*os.File)
	var encoder zapcore.Encoder
	switch {
	case format == "text", format == "auto" && isFile && term.IsTerminal(int(file.Fd())):
		encoder = zapcore.NewConsoleEncoder(fields)
	case format == "json", format == "auto":
		encoder = zapcore.NewJSONEncoder(fields)
	default:
		return nil, fault.Inputf("--log-format is %q; use json, text or auto", format)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(printableLines{out})), threshold)), nil
}

// Sampled returns a log that drops a message after its tenth time in a second, for
// what callers can bring about at will.
func Sampled(log *zap.Logger) *zap.Logger {
	return log.WithOptions(zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Second, 10, 0)
	}))
}

// printableLines keeps what users have named from forging a line of the log or
// steering a terminal. Each write is one entry, whose columns tabs may part.
type printableLines struct{ io.Writer }

func (w printableLines) Write(entry []byte) (int, error) {
	columns := strings.Split(strings.TrimSuffix(string(entry), "\n"), "\t")
	for i, column := range columns {
		columns[i] = fault.Printable(column)
	}
	_, err := io.WriteString(w.Writer, strings.Join(columns, "\t")+"\n")
	return len(entry), err
}
