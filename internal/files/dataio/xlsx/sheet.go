package xlsx

import (
	"bytes"
	"encoding/csv"
	"errors"
	"iter"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/padmm/padmm/internal/files/dataio"
)

// rowsOf yields every row from the first, up to its last cell. Raw cells are as
// stored, and others as the sheet shows them.
func rowsOf(book *excelize.File, sheet string, raw bool) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		rows, err := book.Rows(sheet)
		if err != nil {
			yield(nil, err)
			return
		}
		defer rows.Close()
		for rows.Next() {
			if cells, err := rows.Columns(excelize.Options{RawCellValue: raw}); !yield(cells, err) {
				return
			}
		}
		if err := rows.Error(); err != nil {
			yield(nil, err)
		}
	}
}

var lineBreaks = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ")

// sheetAsCSV writes each row on the line of its number, with every digit that a
// cell stores.
func sheetAsCSV(book *excelize.File, sheet string, reserve func(uint64) error) ([]byte, error) {
	const cellBytes = 24 // as text and as a number
	shown := newDisplay(book, sheet)
	defer shown.stop()
	var rows [][]string
	width, last, reserved := 0, 0, 0
	for cells, err := range rowsOf(book, sheet, true) {
		if err != nil {
			return nil, damaged(err)
		}
		shown.spell(cells)
		if rows = append(rows, cells); len(cells) == 0 {
			continue
		}
		width, last = max(width, len(cells)), len(rows)
		size := width*last*cellBytes - reserved
		reserved += size
		for _, cell := range cells {
			size += len(cell)
		}
		if err := reserve(uint64(size)); err != nil {
			return nil, err
		}
	}
	if last == 0 {
		return nil, errors.New("the sheet has no cells")
	}
	var text bytes.Buffer
	w, line, started := csv.NewWriter(&text), make([]string, width), false
	for _, cells := range rows[:last] {
		clear(line)
		for j, cell := range cells {
			line[j] = lineBreaks.Replace(cell)
		}
		switch started = started || len(cells) > 0; {
		case !started:
			text.WriteString("\n")
		case width == 1 && line[0] == "":
			text.WriteString("\"\"\n")
		default:
			_ = w.Write(line) // a Buffer never fails
			w.Flush()
		}
	}
	return text.Bytes(), nil
}

// display follows a sheet as it is shown, since a date and a truth value are
// stored as plain numbers. That doubles the work, so it gives up on a sheet whose
// first rows have neither.
type display struct {
	next     func() ([]string, error, bool)
	stop     func()
	from1904 bool
	rows     int
	needed   bool
}

func newDisplay(book *excelize.File, sheet string) *display {
	showDatesAlike(book)
	properties, _ := book.GetWorkbookProps()
	d := &display{from1904: properties.Date1904 != nil && *properties.Date1904}
	d.next, d.stop = iter.Pull2(rowsOf(book, sheet, false))
	return d
}

// spell writes out the dates and truth values in the next row.
func (d *display) spell(cells []string) {
	const firstRows = 200
	if d.rows++; d.rows > firstRows && !d.needed {
		return
	}
	shown, _, _ := d.next()
	for j, cell := range cells[:min(len(cells), len(shown))] {
		serial, err := strconv.ParseFloat(cell, 64)
		switch {
		case err != nil:
		case shown[j] == "TRUE", shown[j] == "FALSE":
			cells[j], d.needed = shown[j], true
		case strings.Contains(shown[j], ":"):
			if at, err := excelize.ExcelDateToTime(serial, d.from1904); err == nil && serial < 1 {
				cells[j], d.needed = at.Round(time.Second).Format(time.TimeOnly), true
			} else if err == nil {
				cells[j], d.needed = dataio.FormatTime(at.Round(time.Second)), true
			}
		}
	}
}

var (
	literals   = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\\_*].|(?i:general)`)
	dateTokens = regexp.MustCompile(`(?i)[ymdhs]`)
)

// showDatesAlike gives every style for dates or times one format, with a colon in
// it, and all other styles none.
func showDatesAlike(book *excelize.File) {
	const general, dateAndTime = 0, 22
	if book.Styles == nil || book.Styles.CellXfs == nil {
		return
	}
	custom := map[int]string{}
	if book.Styles.NumFmts != nil {
		for _, f := range book.Styles.NumFmts.NumFmt {
			custom[f.NumFmtID] = f.FormatCode
		}
		book.Styles.NumFmts = nil
	}
	for _, style := range book.Styles.CellXfs.Xf {
		id := style.NumFmtID
		if id == nil {
			continue
		}
		isDate := *id >= 14 && *id <= 22 || *id >= 27 && *id <= 36 || *id >= 45 && *id <= 47 || *id >= 50 && *id <= 58
		if code, ok := custom[*id]; ok {
			isDate = dateTokens.MatchString(literals.ReplaceAllString(code, ""))
		}
		if *id = general; isDate {
			*id = dateAndTime
		}
	}
}
