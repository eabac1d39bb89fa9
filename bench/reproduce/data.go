package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/padmm/padmm/internal/files/dataio"
	"github.com/padmm/padmm/internal/linalg"
)

// A dataSet has the arguments that give it to padmm.
type dataSet struct {
	name string
	args []string
}

var imageSets = []string{"PIE_pose27", "COIL20", "YaleB_32x32"}

const imageSide = 32

// dataSets prepares all the data before anything runs.
func (p plan) dataSets() ([]dataSet, error) {
	sets := []dataSet{{"randn", []string{p.random}}}
	for _, name := range imageSets {
		path := filepath.Join(p.dataDir, "faces", name+".mat")
		if _, err := os.Stat(path); err != nil || p.dataDir == "" {
			return nil, fmt.Errorf("PADMM_DATA is %q, which has no faces/%s.mat; set it to a folder that holds %v "+
				"under faces/, as Deng Cai publishes them (see docs/paper.md)", p.dataDir, name, imageSets)
		}
		if p.samples == 0 {
			sets = append(sets, dataSet{name, []string{path, "--var", "fea", "--normalize"}})
			continue
		}
		small := filepath.Join(p.outDir, name+".npy")
		if err := writeSubset(small, path, p.samples); err != nil {
			return nil, err
		}
		sets = append(sets, dataSet{name, []string{small, "--normalize"}})
	}
	return sets, nil
}

func writeSubset(to, from string, samples int) error {
	file, err := dataio.Read(from, "fea", dataio.Options{})
	if err != nil {
		return err
	}
	images := file.Values.Dense()
	if images.Cols != imageSide*imageSide || images.Rows < samples {
		return fmt.Errorf("%s: fea is %dx%d; it should have at least %d rows of %d pixels", from, images.Rows, images.Cols, samples, imageSide*imageSide)
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o777); err != nil {
		return err
	}
	out, err := os.Create(to)
	if err != nil {
		return err
	}
	small := halved(images, samples)
	return errors.Join(dataio.WriteNpy(out, []int64{int64(small.Rows), int64(small.Cols)}, small.Data), out.Close())
}

// halved returns the first images, with each square of four pixels averaged. The
// sets are sorted by subject, so this keeps a few subjects whole.
func halved(images linalg.Dense, samples int) linalg.Dense {
	const side = imageSide / 2
	small := linalg.NewDense(samples, side*side)
	for i := range samples {
		for j, v := range images.Row(i) {
			small.Row(i)[j/imageSide/2*side+j%imageSide/2] += v / 4
		}
	}
	return small
}
