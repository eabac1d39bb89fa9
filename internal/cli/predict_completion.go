package cli

import (
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/padmm/padmm/internal/fault"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/files/resultdir"
	"github.com/padmm/padmm/internal/linalg"
	"github.com/padmm/padmm/internal/task/imputation"
	"github.com/padmm/padmm/internal/task/tabular"
)

// complete predicts from a completion: the entries that DATA lists, or the gaps of its samples.
func (f *predictFlags) complete(command *cobra.Command, in *input, fit *imputation.Fit) error {
	if f.missing != "" {
		return fault.Inputf("--missing does not apply to a fit of complete, which fills the missing cells")
	}
	listed := headersOfTriplets(fit)
	options, features := f.table.options, fit.Names[fit.FeatureSide()]
	options.KeepEmpty = !f.triplets && len(listed) == 0
	if len(listed) > 0 && listed[0] != "" {
		options.Names = listed[:2]
	} else if !f.triplets && len(listed) == 0 && fit.FeatureSide() == 1 && !slices.ContainsFunc(features, isPosition) {
		options.Names = features
	}
	file, err := dataio.Open(in.name, options)
	if err != nil {
		return err
	}
	// After a fit to triplets, only a header that names its features marks a table.
	byName := len(options.Names) == 2 && len(listed) > 0 && file.Has(listed[0]) && file.Has(listed[1])
	pairs := f.triplets || byName || len(listed) > 0 && !slices.ContainsFunc(features, func(name string) bool { return file.IsTable() && file.Has(name) })
	if pairs {
		return f.completePairs(command, in, fit, file, byName)
	}
	data, err := f.table.split(file, dataio.Selection{Matrix: true}, false, nil)
	if err != nil {
		return err
	}
	if in.notes = append(in.notes, "data: "+data.String()); f.target != "" {
		return fault.Inputf("--target scores pairs of ids, which --triplets reads; the gaps of a table have no truth")
	}
	if sparse, ok := data.Matrix.(*linalg.Sparse); ok {
		return f.completeStored(command, in, fit, sparse)
	}
	return f.completeTable(command, in, fit, data.Table)
}

// headersOfTriplets returns those of the ids and of the values, or nil if a table was fitted.
func headersOfTriplets(fit *imputation.Fit) []string {
	if ids := fit.Schema.GetColumns(); len(ids) == 2 {
		return []string{ids[0].GetName(), ids[1].GetName(), fit.Schema.GetTarget()}
	}
	return nil
}

func (f *predictFlags) completePairs(command *cobra.Command, in *input, fit *imputation.Fit, file *dataio.File, byName bool) error {
	var sources []*source
	if f.target != "" {
		sources = append(sources, &source{flag: "target", name: f.target})
	}
	data, err := f.table.split(file, dataio.Selection{Matching: byName}, false, sources)
	if err != nil {
		return err
	}
	in.files, in.notes = append(in.files, data.files...), append(in.notes, "data: "+data.String())
	if sparse, ok := data.Matrix.(*linalg.Sparse); ok {
		return f.completeStored(command, in, fit, sparse)
	}
	columns := data.Listed(2)
	if byName {
		all := slices.Concat(data.RowNames, data.Columns)
		columns = nil
		for _, name := range headersOfTriplets(fit) {
			if k := slices.IndexFunc(all, func(c tabular.Column) bool { return name != "" && strings.EqualFold(c.Name, name) }); k >= 0 {
				columns = append(columns, all[k])
			}
		}
	}
	if len(columns) < 2 || len(columns) > 3 {
		return in.blame(fault.Inputf("a row id and a column id are needed, and a value to score against may follow, but there are %s; --ignore leaves others out", tabular.Count(len(columns), "column")))
	}
	for side, c := range columns[:2] {
		if headers := headersOfTriplets(fit); c.Name != "" && slices.Contains(headers, c.Name) && headers[side] != c.Name {
			return in.blame(fault.Inputf("%v stands where the fit had the ids %s", c, tabular.Excerpt(headers[side])))
		}
	}
	in.notes = append(in.notes, "pairs: rows by "+columns[0].String()+" and columns by "+columns[1].String())
	p, err := fit.Pairs([2]tabular.Column(columns[:2]), 1)
	if err != nil {
		return in.blame(err)
	}
	var truth *tabular.Column
	if sources != nil {
		truth = &sources[0].column
	} else if len(columns) == 3 {
		truth = &columns[2]
	}
	for side, name := range []string{"row", "column"} {
		if columns[side].Name == "" {
			columns[side].Name = name
		}
	}
	return f.deliver(command, in, fit.Title(), p, columns[:2], truth)
}

func (f *predictFlags) completeStored(command *cobra.Command, in *input, fit *imputation.Fit, stored *linalg.Sparse) error {
	ids, p, err := fit.Stored(stored, 1)
	if err != nil {
		return in.blame(err)
	}
	return f.deliver(command, in, fit.Title(), p, ids[:], &tabular.Column{Numbers: stored.Values})
}

func (f *predictFlags) completeTable(command *cobra.Command, in *input, fit *imputation.Fit, data *dataio.Table) error {
	inColumns := f.samples != "rows" && (f.samples != "" || fit.Schema.GetSamplesInColumns())
	samples, sampleNames := data.Table, dataio.JoinNames(data.RowNames)
	if inColumns {
		m, err := data.Numbers(tabular.Allowed{Missing: true})
		if err != nil {
			return in.blame(err)
		}
		samples = tabular.Table{Columns: tabular.ColumnsOf(m.Values.Dense().T())}
		for j, name := range sampleNames {
			samples.Columns[j].Name = name
		}
		_, sampleNames = m.Names()
	}
	filled, err := fit.Fill(samples)
	if err != nil {
		return in.blame(err)
	}
	tell(command, append(in.notes, filled.Notes...), f.quiet)
	table, rows, columns := filled.Table, sampleNames, fit.Names[fit.FeatureSide()]
	if inColumns {
		table, rows, columns = table.T(), columns, rows
	}
	for j := len(columns); j < table.Cols; j++ {
		columns = append(columns, strconv.Itoa(j+1))
	}
	if f.out != "" {
		if err := resultdir.WriteFilled(f.out, table, rows, columns, in.files); err != nil {
			return err
		}
	}
	figures := map[string]float64{"rows": float64(filled.Table.Rows), "filled": float64(filled.Gaps)}
	return f.print(command.OutOrStdout(), fit.Title(), figures, tabular.Count(filled.Gaps, "gap")+" filled in "+tabular.Count(filled.Table.Rows, "sample"), tabular.Scores{})
}
