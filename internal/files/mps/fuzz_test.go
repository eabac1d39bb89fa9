package mps

import (
	"errors"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/padmm/padmm/internal/array"
	"github.com/padmm/padmm/internal/fault"
	pb "github.com/padmm/padmm/proto/padmm/v1"
)

func FuzzMPS(f *testing.F) {
	fuzz(f, sample, marked, edit("x  ", "x 1"), edit("QUADOBJ", "QSECTION obj"), edit("\nRHS", "\n x r2 1\nRHS", "FR set", "SI set"))
}

func FuzzLP(f *testing.F) {
	fuzz(f, sampleLP, minimal, "\\ LP format - for model browsing\n"+editLP("x", "x[-1]", "End", "Bin\n y\nSemi-continuous\n z\nGen\n gen\nEnd"))
}

// fuzz requires of any text either an input error or a well-formed program.
func fuzz(f *testing.F, seeds ...string) {
	for _, text := range seeds {
		f.Add(text, true)
	}
	f.Fuzz(func(t *testing.T, text string, relax bool) {
		p, _, err := Parse([]byte(text), Options{Relax: relax})
		if err != nil {
			if !errors.Is(err, fault.ErrInput) {
				t.Fatalf("not an input error: %v", err)
			}
			return
		}
		if _, err := proto.Marshal(p); err != nil {
			t.Fatal(err)
		}
		for _, a := range []*pb.Array{p.GetP(), p.GetQ(), p.GetA()} {
			if _, err := array.Matrix(a); a != nil && err != nil {
				t.Fatal(err)
			}
		}
		for _, pair := range [][2]*pb.Array{{p.GetLower(), p.GetUpper()}, {p.GetRowLower(), p.GetRowUpper()}} {
			upper := array.Floats(pair[1].GetData())
			for k, lower := range array.Floats(pair[0].GetData()) {
				if !(lower <= upper[k]) {
					t.Fatalf("limits %v and %v", lower, upper[k])
				}
			}
		}
	})
}
