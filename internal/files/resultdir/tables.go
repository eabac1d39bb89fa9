package resultdir

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/files/dataio"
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
