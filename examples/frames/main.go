// Frames writes a made-up video for the tutorial: a square that crosses a still scene.
package main

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"log"
	"math"
	"os"
	"path/filepath"
)

const frames, height, width, side = 40, 48, 96, 8

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: frames FOLDER")
	}
	if err := write(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func write(folder string) error {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for k := range frames {
		var file bytes.Buffer
		if err := png.Encode(&file, frame(k)); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(folder, fmt.Sprintf("%d.png", k+1)), file.Bytes(), 0o666); err != nil {
			return err
		}
	}
	return nil
}

// frame has a bright sky over dark hills.
func frame(k int) image.Image {
	picture := image.NewGray(image.Rect(0, 0, width, height))
	for y := range height {
		for x := range width {
			level := 220 - 2*y
			if float64(y) > 30+6*math.Sin(float64(x)/9) {
				level = 70
			}
			picture.SetGray(x, y, color.Gray{Y: uint8(level)})
		}
	}
	square := image.Rect(0, 0, side, side).Add(image.Pt(k*(width-side)/(frames-1), 4+k/2))
	draw.Draw(picture, square, image.Black, image.Point{}, draw.Src)
	return picture
}
