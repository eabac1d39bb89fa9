package transport

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/padmm/padmm/internal/fault"
)

// User is whoever makes a call.
type User struct {
	Name string
	// Operator is set for one who may see and end the jobs of all.
	Operator bool
}

// unnamed is the holder of the cluster's own token, or any caller where there are
// no credentials.
var unnamed = User{Operator: true}

type userKey struct{}

// Caller returns the user who made the call that ctx belongs to.
func Caller(ctx context.Context) User {
	if user, ok := ctx.Value(userKey{}).(User); ok {
		return user
	}
	return unnamed
}

// The file of users has a line for each token: NAME ROLE SHA256.
const usersHeader = "padmm users 1"

var (
	userName = regexp.MustCompile(`^\w[\w.@-]{0,63}$`)
	userLine = regexp.MustCompile(`^(\S+)\s+(user|operator)\s+([0-9a-f]{64})$`)
)

// readUsers returns the users of a coordinator's folder by their tokens' digests.
func readUsers(dir string) (map[[sha256.Size]byte]User, error) {
	lines, err := readUserLines(dir)
	if err != nil {
		return nil, err
	}
	users := map[[sha256.Size]byte]User{}
	for i, line := range lines {
		if line = strings.TrimSpace(line); i == 0 || line == "" || line[0] == '#' {
			continue
		}
		fields := userLine.FindStringSubmatch(line)
		if fields == nil || !userName.MatchString(fields[1]) {
			return nil, fault.Inputf("%s, line %d: expected a name, user or operator, and the SHA-256 of a token in lower-case hex", filepath.Join(dir, usersFile), i+1)
		}
		digest, _ := hex.DecodeString(fields[3])
		users[[sha256.Size]byte(digest)] = User{Name: fields[1], Operator: fields[2] == "operator"}
	}
	return users, nil
}

// readUserLines takes a missing or empty file for one without users.
func readUserLines(dir string) ([]string, error) {
	path := filepath.Join(dir, usersFile)
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fault.Inputf("%w", err)
	}
	if len(data) == 0 {
		return []string{usersHeader}, nil
	}
	lines := strings.Split(strings.TrimSuffix(string(data), "\n"), "\n")
	if strings.TrimSpace(lines[0]) != usersHeader {
		return nil, fault.Inputf("%s must begin with the line %q, the format that this version reads", path, usersHeader)
	}
	return lines, nil
}

// AddUser gives a user a token, in place of any earlier one, among the credentials
// under dir. It returns the folder that is the user's to keep.
func AddUser(dir string, user User) (folder string, err error) {
	lines, _, err := linesWithout(dir, user.Name)
	if err != nil {
		return "", err
	}
	authority, err := os.ReadFile(filepath.Join(dir, string(Coordinator), authorityFile))
	if err != nil {
		return "", fault.Inputf("%w", err)
	}
	role, token := "user", Token(rand.Text())
	if user.Operator {
		role = "operator"
	}
	folder = filepath.Join(dir, usersFolder, user.Name)
	if err := errors.Join(replaceFile(filepath.Join(folder, authorityFile), authority), replaceFile(filepath.Join(folder, tokenFile), []byte(token+"\n"))); err != nil {
		return "", err
	}
	return folder, writeUserLines(dir, append(lines, fmt.Sprintf("%s %s %x", user.Name, role, token.digest())))
}

// RemoveUser revokes a user's tokens among the credentials under dir.
func RemoveUser(dir, name string) error {
	lines, found, err := linesWithout(dir, name)
	switch {
	case err != nil:
		return err
	case !found:
		return fault.Inputf("%s has no user %q", filepath.Join(dir, string(Coordinator), usersFile), name)
	}
	if err := writeUserLines(dir, lines); err != nil {
		return err
	}
	return os.RemoveAll(filepath.Join(dir, usersFolder, name))
}

func linesWithout(dir, name string) (kept []string, found bool, err error) {
	if !userName.MatchString(name) {
		return nil, false, fault.Inputf("%.70q cannot name a user; use up to 64 ASCII letters, digits and _, and after the first also . @ -", name)
	}
	dir = filepath.Join(dir, string(Coordinator))
	if _, err := os.Stat(dir); err != nil {
		return nil, false, fault.Inputf("%w; make the cluster's credentials first, with `padmm certs DIR`", err)
	}
	if _, err := readUsers(dir); err != nil {
		return nil, false, err
	}
	lines, err := readUserLines(dir)
	for _, line := range lines {
		if fields := userLine.FindStringSubmatch(strings.TrimSpace(line)); fields == nil || fields[1] != name {
			kept = append(kept, line)
		}
	}
	return kept, len(kept) < len(lines), err
}

func writeUserLines(dir string, lines []string) error {
	return replaceFile(filepath.Join(dir, string(Coordinator), usersFile), []byte(strings.Join(lines, "\n")+"\n"))
}
