// Package xlsx lets dataio read Excel workbooks. Import it for that effect.
package xlsx

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/task/tabular"
)

func init() { dataio.Register(dataio.Format{Is: isWorkbook, Read: read}) }

func isWorkbook(data []byte) bool {
	if !bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return false
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	return err == nil && slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == "xl/workbook.xml" })
}

func damaged(cause error) error { return fmt.Errorf("the workbook is damaged: %w", cause) }

func read(data []byte, options dataio.Options, reserve func(uint64) error) (decoded dataio.Decoded, err error) {
	// The library trusts indices in places.
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged(fmt.Errorf("%v", cause))
		}
	}()
	if err := checkArchive(data, reserve); err != nil {
		return decoded, err
	}
	// Under these limits nothing goes to a temporary file.
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: math.MaxInt64, UnzipXMLSizeLimit: math.MaxInt64})
	if err != nil {
		return decoded, damaged(err)
	}
	defer book.Close()
	sheet, err := chooseSheet(book, options.Sheet)
	if err != nil {
		return decoded, err
	}
	decoded.Note = "sheet " + sheet
	decoded.CSV, err = sheetAsCSV(book, sheet, reserve)
	return decoded, err
}

// checkArchive reads every part once, because the library overlooks a wrong
// checksum, and takes a sheet that breaks off for a short one.
func checkArchive(data []byte, reserve func(uint64) error) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return damaged(err)
	}
	for _, f := range archive.File {
		// Sheets are read as a stream, and the other XML into structures.
		const structureBytes = 16
		size := min(f.UncompressedSize64, 1<<50)
		if !isSheet(f) && strings.HasSuffix(f.Name, ".xml") {
			size *= structureBytes
		}
		if err := reserve(size); err != nil {
			return err
		}
	}
	for _, f := range archive.File {
		r, err := f.Open()
		if err == nil && isSheet(f) {
			err = checkXML(r)
		} else if err == nil {
			_, err = io.Copy(io.Discard, r)
		}
		if err != nil {
			return damaged(fmt.Errorf("%s: %w", tabular.Excerpt(f.Name), err))
		}
	}
	return nil
}

func isSheet(f *zip.File) bool {
	return strings.HasPrefix(f.Name, "xl/worksheets/") && strings.HasSuffix(f.Name, ".xml")
}

func checkXML(r io.Reader) error {
	for decoder := xml.NewDecoder(r); ; {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// chooseSheet takes the named sheet, or the only one that is shown and has cells.
func chooseSheet(book *excelize.File, name string) (string, error) {
	sheets := book.GetSheetList()
	if name != "" {
		if k := slices.IndexFunc(sheets, func(sheet string) bool { return strings.EqualFold(sheet, name) }); k >= 0 {
			return sheets[k], nil
		}
		if n, err := strconv.Atoi(name); err == nil && n >= 1 && n <= len(sheets) {
			return sheets[n-1], nil
		}
		return "", fmt.Errorf("there is no sheet %q; the workbook has %s", name, tabular.SomeOf(sheets))
	}
	sheets = slices.DeleteFunc(sheets, func(sheet string) bool {
		shown, _ := book.GetSheetVisible(sheet)
		return !shown || !hasCells(book, sheet)
	})
	switch len(sheets) {
	case 0:
		return "", errors.New("the workbook has no cells")
	case 1:
		return sheets[0], nil
	}
	return "", fmt.Errorf("choose a sheet with --sheet: the workbook has %s", tabular.SomeOf(sheets))
}

func hasCells(book *excelize.File, sheet string) bool {
	for cells, err := range rowsOf(book, sheet, true) {
		if err != nil || len(cells) > 0 {
			return true
		}
	}
	return false
}
