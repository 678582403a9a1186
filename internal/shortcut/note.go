package shortcut

import (
	"hash/fnv"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"aegis/internal/locate"
)

// Note vouches for a policy that is valid and names no profile, under AEGIS_ variables that at most choose clang.
// Only the program file that wrote a note reads it, so the format may change freely.
type Note struct {
	Protect, Exclude []string // globs
	HeaderDir        string   // holds aegis.h
}

const (
	slots    = 256      // files that notes share, so that they never pile up
	maxBytes = 64 << 10 // of a note; a larger policy is always parsed
)

// Variables returns the part of the environment that a note depends on. The wrapper must call it before
// it sets any.
func Variables() []string {
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool { return !strings.HasPrefix(entry, "AEGIS_") })
	slices.Sort(env)
	return env
}

// keyOf returns all that a note is true of, or "". No key begins with another.
func keyOf(policyText string, variables []string) string {
	var self syscall.Stat_t
	if syscall.Stat("/proc/self/exe", &self) != nil {
		return ""
	}
	var key []byte
	for _, n := range []int64{int64(self.Dev), int64(self.Ino), self.Size, self.Ctim.Nano(), int64(len(variables)), int64(len(policyText))} {
		key = append(strconv.AppendInt(key, n, 36), 0)
	}
	return string(key) + strings.Join(variables, "\x00") + "\x00" + policyText
}

func hash(text string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(text))
	return h.Sum64()
}

func noteName(key string) string { return "/policy-" + strconv.FormatUint(hash(key)>>32%slots, 16) }

// seal ends a note, so that one which was cut short, or mixed with another, cannot pass for a policy with other patterns.
func seal(key, body string) string { return "\x00" + strconv.FormatUint(hash(key+body), 36) }

// Leave saves the note for later compiles under the same policy and variables. If it cannot, they are only slower.
func (n Note) Leave(policyText string, variables []string) {
	key := keyOf(policyText, variables)
	body := strings.Join(slices.Concat([]string{n.HeaderDir}, n.Protect, []string{""}, n.Exclude), "\x00")
	text := key + body + seal(key, body)
	roots := locate.CacheRoots()
	i := slices.IndexFunc(roots, func(root string) bool { return strings.HasPrefix(n.HeaderDir, root+"/") })
	if key == "" || len(text) >= maxBytes || i < 0 || !locate.IsPrivate(roots[i]) {
		return
	}
	name := roots[i] + noteName(key)
	if old, _ := read(name); old != text {
		_ = os.WriteFile(name, []byte(text), 0o600) // A reader that comes midway sees a wrong key or seal.
	}
}

// recall returns the note for the policy in a file.
func recall(policy string) (n Note, ok bool) {
	policyText, ok := read(policy)
	key := keyOf(policyText, Variables())
	roots := locate.CacheRoots()
	i := slices.IndexFunc(roots, locate.IsPrivate)
	if !ok || key == "" || i < 0 {
		return n, false
	}
	text, _ := read(roots[i] + noteName(key))
	text, ok = strings.CutPrefix(text, key)
	body := text[:max(0, strings.LastIndexByte(text, 0))]
	fields := strings.Split(body, "\x00")
	gap := slices.Index(fields, "")
	if !ok || text[len(body):] != seal(key, body) || gap < 1 {
		return n, false
	}
	n = Note{HeaderDir: fields[0], Protect: fields[1:gap], Exclude: fields[gap+1:]}
	var header syscall.Stat_t
	return n, strings.HasPrefix(n.HeaderDir, roots[i]+"/") && syscall.Stat(n.HeaderDir+"/aegis.h", &header) == nil && header.Size > 0
}

// read returns a whole regular file, if it is small. Each call of os.File that is spared is a page or two not touched.
func read(name string) (string, bool) {
	fd, err := syscall.Open(name, syscall.O_RDONLY|syscall.O_CLOEXEC|syscall.O_NONBLOCK, 0)
	if err != nil {
		return "", false
	}
	defer syscall.Close(fd)
	var info syscall.Stat_t
	if syscall.Fstat(fd, &info) != nil || info.Mode&syscall.S_IFMT != syscall.S_IFREG || info.Size >= maxBytes {
		return "", false
	}
	data := make([]byte, info.Size+1)
	if n, _ := syscall.Read(fd, data); int64(n) != info.Size {
		return "", false
	}
	return string(data[:info.Size]), true
}
