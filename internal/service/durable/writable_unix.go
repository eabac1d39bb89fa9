//go:build unix

package durable

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// CheckWritable returns an error if a folder is gone or read-only. A full disk is
// no error.
func CheckWritable(dir string) error {
	if err := unix.Access(dir, unix.W_OK|unix.X_OK); err != nil {
		return fmt.Errorf("%s cannot be written: %w", dir, err)
	}
	return nil
}
