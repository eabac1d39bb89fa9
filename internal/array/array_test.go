package array

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func parse(t *testing.T, text string) *pb.Array {
	a := &pb.Array{}
	if err := protojson.Unmarshal([]byte(text), a); err != nil {
		t.Fatal(err)
	}
	return a
}

func TestEverySpellingGivesTheSameMatrix(t *testing.T) {
	want := []float64{1, 0, 2, 0, 0, 3}
	unaligned := append([]byte{0}, Bytes(want)...)[1:]
	for _, a := range []*pb.Array{
		parse(t, `{"rows": [[1, 0, 2], [0, 0, 3]]}`),
		parse(t, `{"shape": [2, 3], "values": [1, 0, 2, 0, 0, 3]}`),
		parse(t, `{"shape": [2, 3], "sparse": {"row_starts": [0, 2, 3], "columns": [0, 2, 2], "values": [1, 2, 3]}}`),
		parse(t, `{"shape": [2, 3], "sparse": {"row_starts": [0, 3, 4], "columns": [2, 0, 2, 2], "values": [1.5, 1, 0.5, 3]}}`),
		{Shape: []int64{2, 3}, Data: unaligned},
	} {
		m, err := Matrix(a)
		if err != nil {
			t.Fatal(err)
		}
		if again, err := Entries(FromMatrix(m), Shape{2, 3}); err != nil || !slices.Equal(again, want) {
			t.Errorf("%v reads as %v, %v", a, again, err)
		}
	}
}

func TestAScalarFillsAndARowStandsForAColumn(t *testing.T) {
	for text, want := range map[string][]float64{`{"values": [7]}`: {7, 7}, `{"rows": [[1, 2]]}`: {1, 2}} {
		if got, err := Entries(parse(t, text), Shape{2, 1}); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s reads as %v, %v", text, got, err)
		}
	}
}

func TestMalformedArraysNameTheCause(t *testing.T) {
	sparse := func(body string) *pb.Array { return parse(t, `{"shape": [2, 2], "sparse": {`+body+`}}`) }
	for want, a := range map[string]*pb.Array{
		"found 0":                  {},
		"found 2":                  parse(t, `{"values": [1], "rows": [[1]]}`),
		"3 dimensions":             parse(t, `{"shape": [1, 1, 1], "values": [1]}`),
		"each side":                parse(t, `{"shape": [-2, -2], "values": [1, 2, 3, 4]}`),
		"needs 4 entries, found 3": parse(t, `{"shape": [2, 2], "values": [1, 2, 3]}`),
		"row 2 has 1 entries":      parse(t, `{"rows": [[1, 2], [3]]}`),
		"is not a number":          parse(t, `{"rows": [[1, 2], [3, "4"]]}`),
		"4x1, but 2x2":             parse(t, `{"values": [1, 2, 3, 4]}`),
		"whole number":             {Shape: []int64{2, 2}, Data: make([]byte, 31)},
		"row 2, column 1":          {Shape: []int64{2, 2}, Values: []float64{0, 0, math.Inf(1), 0}},
		"2 rows need 3":            sparse(`"row_starts": [0, 1], "columns": [0], "values": [1]`),
		"must ascend":              sparse(`"row_starts": [0, 9, 1], "columns": [0], "values": [1]`),
		"columns are 0 to 1":       sparse(`"row_starts": [0, 1, 1], "columns": [2], "values": [1]`),
		"row 2, column 2":          sparse(`"row_starts": [0, 0, 1], "columns": [1], "values": ["NaN"]`),
	} {
		if _, err := Entries(a, Shape{2, 2}); !errors.Is(err, fault.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input with %q", err, want)
		}
	}
}
