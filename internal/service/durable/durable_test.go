package durable

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

var note = Format{Kind: "note", Version: 1}

func written(t *testing.T, payload string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "note")
	if err := (Disk{}).Write(path, note, []byte(payload)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryFlippedByteAndEveryCutIsNoticed(t *testing.T) {
	path := written(t, "the payload")
	sound, _ := os.ReadFile(path)
	for i := range sound {
		flipped := slices.Clone(sound)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, sound[:i], make([]byte, i)} {
			if err := os.WriteFile(path, damaged, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := Read(path, note); !errors.Is(err, ErrDamaged) {
				t.Fatalf("%q gave %v", damaged, err)
			}
		}
	}
}

func TestAnotherFormatIsNotDamage(t *testing.T) {
	path := written(t, "")
	if payload, err := Read(path, note); err != nil || len(payload) != 0 {
		t.Fatalf("read %q, %v", payload, err)
	}
	for _, other := range []Format{{"note", 2}, {"note", 10}, {"task", 1}} {
		if _, err := Read(path, other); !errors.Is(err, ErrFormat) || !strings.Contains(err.Error(), "padmm note 1") {
			t.Errorf("as %v: %v", other, err)
		}
	}
}

func TestFailedWriteLeavesOneWholeFile(t *testing.T) {
	for n := 1; ; n++ {
		path, left := written(t, "old"), n
		err := Disk{Fault: func(string) error {
			if left--; left == 0 {
				return syscall.ENOSPC
			}
			return nil
		}}.Write(path, note, []byte("n"), []byte("ew"))
		payload, readErr := Read(path, note)
		files, _ := os.ReadDir(filepath.Dir(path))
		if whole := string(payload) == "new" || err != nil && string(payload) == "old"; readErr != nil || !whole || len(files) != 1 {
			t.Fatalf("operation %d: wrote with %v, read %q with %v, among %v", n, err, payload, readErr, files)
		}
		if (left > 0) != (err == nil) {
			t.Fatalf("operation %d: Write returned %v", n, err)
		}
		if err == nil {
			return
		}
	}
}

func TestLockAdmitsOneAtATime(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "yet", "there")
	for range 2 {
		unlock, err := Disk{}.Lock(dir)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := (Disk{}).Lock(dir); err == nil || !strings.Contains(err.Error(), "in use") {
			t.Fatalf("the second lock gave %v", err)
		}
		if err := unlock(); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := (Disk{}).Lock(written(t, "")); err == nil || !strings.Contains(err.Error(), "not a folder") {
		t.Fatalf("locking a file gave %v", err)
	}
}
