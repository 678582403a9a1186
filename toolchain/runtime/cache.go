package runtime

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"aegis/internal/locate"
	"aegis/internal/proc"
)

// checksums describes the contents of a folder. It is empty if one is missing.
func checksums(dir string, contents []string) string {
	var sums strings.Builder
	for _, name := range contents {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return ""
		}
		fmt.Fprintf(&sums, "%08x %d %s\n", crc32.ChecksumIEEE(data), len(data), name)
	}
	return sums.String()
}

// sumsSuffix names the file, beside a folder, that holds its checksums from when it was made.
const sumsSuffix = ".sums"

func isComplete(dir string, contents []string) bool {
	recorded, _ := os.ReadFile(dir + sumsSuffix)
	return len(recorded) > 0 && string(recorded) == checksums(dir, contents)
}

func digest(key []string) string {
	hash := sha256.New()
	for _, part := range key {
		hash.Write(append(binary.AppendUvarint(nil, uint64(len(part))), part...))
	}
	return hex.EncodeToString(hash.Sum(nil)[:12])
}

// cached returns a folder with the given contents, which fill makes if no folder for the same key
// exists. A folder appears whole or not at all, a damaged one is made again,
// and of many processes only one does the work.
func cached(kind string, key, contents []string, fill func(dir string) error) (string, error) {
	name := kind + "-" + digest(key)
	for _, root := range locate.CacheRoots() {
		if os.MkdirAll(root, 0o700) != nil || !locate.IsPrivate(root) {
			continue
		}
		dir := filepath.Join(root, name)
		if isComplete(dir, contents) {
			return dir, nil
		}
		lock, err := os.OpenFile(dir+".lock", os.O_CREATE|os.O_RDWR, 0o600)
		if err != nil {
			continue
		}
		defer lock.Close()
		// Where locks do not work, the rename still keeps the result whole.
		for syscall.Flock(int(lock.Fd()), syscall.LOCK_EX) == syscall.EINTR {
		}
		if isComplete(dir, contents) {
			return dir, nil
		}
		if draft, err := os.MkdirTemp(root, "draft-"); err == nil {
			return dir, publish(draft, dir, contents, fill)
		}
	}
	dir, err := proc.TempDir()
	if err != nil {
		return "", err
	}
	return dir, fill(dir)
}

func publish(draft, dir string, contents []string, fill func(dir string) error) error {
	proc.Temporary(draft)
	defer os.RemoveAll(draft)
	if err := fill(draft); err != nil {
		return err
	}
	if isComplete(dir, contents) {
		return nil
	}
	if err := os.RemoveAll(dir); err != nil {
		return err
	}
	if err := os.WriteFile(dir+sumsSuffix, []byte(checksums(draft, contents)), 0o600); err != nil {
		return err
	}
	if err := os.Rename(draft, dir); err != nil && !isComplete(dir, contents) {
		return err
	}
	return nil
}
