package resultdir

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func writeTable(w io.Writer, header []string, rows int, row func(i int) []string) error {
	table := csv.NewWriter(w)
	err := table.Write(header)
	for i := 0; i < rows && err == nil; i++ {
		err = table.Write(row(i))
	}
	if err != nil {
		return err
	}
	table.Flush()
	return table.Error()
}

func cell(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) }

var historyHeader = []string{"iteration", "seconds", "primal_residual", "dual_residual", "objective", "feasibility", "penalty", "step", "kkt_residual"}

func historyCells(p *pb.Progress) []string {
	kkt := ""
	if p.KktResidual != nil {
		kkt = cell(p.GetKktResidual())
	}
	return []string{
		strconv.FormatInt(p.GetIteration(), 10), cell(p.GetSeconds()), cell(p.GetPrimalResidual()), cell(p.GetDualResidual()),
		cell(p.GetObjective()), cell(p.GetFeasibility()), cell(p.GetPenalty()), cell(p.GetStep()), kkt,
	}
}

func writeHistory(w io.Writer, result *pb.Result) error {
	history := result.GetHistory()
	return writeTable(w, historyHeader, len(history), func(i int) []string { return historyCells(history[i]) })
}

func writeLabels(w io.Writer, result *pb.Result) error {
	labels := result.GetLabels()
	return writeTable(w, []string{"label"}, len(labels), func(i int) []string { return []string{strconv.Itoa(int(labels[i]))} })
}

func writeSolution(w io.Writer, result *pb.Result) error {
	names := result.GetColumnNames()
	k := slices.IndexFunc(result.GetBlocks(), func(b *pb.NamedArray) bool { return b.GetName() == "x" })
	if k < 0 {
		return fmt.Errorf("the result names %d columns but has no block x", len(names))
	}
	x, err := array.RawEntries(result.GetBlocks()[k].GetArray(), array.Shape{Rows: len(names), Cols: 1})
	if err != nil {
		return err
	}
	return writeTable(w, []string{"name", "value"}, len(names), func(i int) []string { return []string{dataio.SafeCell(names[i]), cell(x[i])} })
}

// filledTable returns the block of a completion that has the known entries as they were.
func filledTable(result *pb.Result) (table *pb.Array) {
	for _, b := range result.GetBlocks() {
		if b.GetName() == "filled" || b.GetName() == "L" && table == nil {
			table = b.GetArray()
		}
	}
	return table
}

func writeFilled(w io.Writer, result *pb.Result) error {
	m, err := array.Raw(filledTable(result))
	if err != nil {
		return err
	}
	return writeNamedTable(w, m.Dense(), result.GetRowNames(), result.GetColumnNames())
}

func writeNamedTable(w io.Writer, table linalg.Dense, rows, columns []string) error {
	if len(columns) != table.Cols || len(rows) > 0 && len(rows) != table.Rows {
		return fmt.Errorf("the result names %d rows and %d columns of a %dx%d table", len(rows), len(columns), table.Rows, table.Cols)
	}
	header := make([]string, min(len(rows), 1)) // nothing stands above the rows' names
	for _, name := range columns {
		header = append(header, dataio.SafeCell(name))
	}
	return writeTable(w, header, table.Rows, func(i int) (cells []string) {
		if len(rows) > 0 {
			cells = append(cells, dataio.SafeCell(rows[i]))
		}
		for _, v := range table.Row(i) {
			cells = append(cells, cell(v))
		}
		return cells
	})
}

// writeRows gives each row's price as the change of the optimum for a unit of its limit.
func writeRows(w io.Writer, result *pb.Result) error {
	names := result.GetRowNames()
	shape := array.Shape{Rows: len(names), Cols: 1}
	activities, err := array.RawEntries(result.GetRowActivities(), shape)
	if err != nil {
		return err
	}
	k := slices.IndexFunc(result.GetDuals(), func(y *pb.NamedArray) bool { return y.GetName() == "rows" })
	if k < 0 {
		return fmt.Errorf("the result names %d rows but has no multipliers for them", len(names))
	}
	y, err := array.RawEntries(result.GetDuals()[k].GetArray(), shape)
	if err != nil {
		return err
	}
	return writeTable(w, []string{"name", "activity", "price"}, len(names), func(i int) []string {
		price := 0 - y[i] // never -0
		if result.GetSummary().GetMaximize() {
			price = 0 - price
		}
		return []string{dataio.SafeCell(names[i]), cell(activities[i]), cell(price)}
	})
}

func writeArray(w io.Writer, a *pb.Array) error {
	m, err := array.Raw(a)
	if err != nil {
		return err
	}
	d, shape := m.Dense(), a.GetShape()
	if len(shape) == 0 {
		if shape = []int64{int64(d.Rows), int64(d.Cols)}; d.Cols == 1 {
			shape = shape[:1]
		}
	}
	return dataio.WriteNpy(w, shape, d.Data)
}
