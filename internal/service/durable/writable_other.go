//go:build !unix

package durable

import "os"

// CheckWritable returns an error if a folder is gone, which is all that shows here
// without writing.
func CheckWritable(dir string) error {
	_, err := os.Stat(dir)
	return err
}
