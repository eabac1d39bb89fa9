package resultdir

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/padmm/padmm/internal/files/report"
)

const (
	summaryFile      = "result.json"
	historyFile      = "history.csv"
	reportFile       = "report.html"
	labelsFile       = "labels.csv"
	solutionFile     = "solution.csv"
	filledFile       = "filled.csv"
	stateFile        = "state.bin"
	runsFile         = "summary.csv"
	rowsFile         = "rows.csv"
	matricesFile     = "solution.sol"
	coefficientsFile = "coefficients.csv"
	pathFile         = "path.csv"
	modelFile        = "model.json"

	dualDir        = "dual"
	certificateDir = "certificate"
)

var (
	fixedFiles = append([]string{summaryFile, historyFile, reportFile, labelsFile, solutionFile, filledFile, stateFile, runsFile, rowsFile, matricesFile, coefficientsFile, pathFile, modelFile}, report.PlotFiles...)
	// device matches the names that Windows keeps for itself.
	device = regexp.MustCompile(`(?i)^(con|prn|aux|nul|com\d|lpt\d)(\.|$)`)
)

// arrayFile returns the file for an array in a subfolder, or in ".". Characters
// that mean something to a file system are written as %2F and the like. With
// caseless, so are capitals, for a system on which X.npy is x.npy.
func arrayFile(dir, name string, caseless bool) string {
	const longest = 200
	var stem strings.Builder
	for at, c := range name {
		first := at == 0 && (c == '.' || device.MatchString(name))
		if !first && unicode.IsPrint(c) && !strings.ContainsRune(`/\:*?"<>|%`, c) && (!caseless || c < 'A' || c >= 'a' && c <= 'z') {
			stem.WriteRune(c)
			continue
		}
		for _, b := range []byte(string(c)) {
			fmt.Fprintf(&stem, "%%%02X", b)
		}
	}
	if stem.Len() > longest {
		return path.Join(dir, fmt.Sprintf("%s-%.8x.npy", strings.ToValidUTF8(stem.String()[:longest], ""), sha256.Sum256([]byte(name))))
	}
	return path.Join(dir, stem.String()+".npy")
}

// arrayName undoes arrayFile.
func arrayName(file string) string {
	stem := strings.TrimSuffix(path.Base(file), ".npy")
	if name, err := url.PathUnescape(stem); err == nil {
		return name
	}
	return stem
}

// earlierResult returns the files of the result in a folder, with result.json
// first, or nil if it holds none. It trusts the list only as far as its names
// are ones that we could have written.
func earlierResult(folder fs.FS) (files []string, version int) {
	var s summary
	if text, err := fs.ReadFile(folder, summaryFile); err != nil || json.Unmarshal(text, &s) != nil || s.FormatVersion < 1 || s.Status == "" {
		return nil, 0
	}
	files = slices.DeleteFunc(s.Files, func(file string) bool {
		isArray := fs.ValidPath(file) && path.Ext(file) == ".npy" && slices.Contains([]string{".", dualDir, certificateDir}, path.Dir(file))
		return !isArray && !slices.Contains(fixedFiles, file)
	})
	return append([]string{summaryFile}, files...), s.FormatVersion
}
