// Package proc runs child programs and owns temporary files, so that an interrupt stops the former,
// removes the latter, and ends this process by the same signal.
package proc

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// How long an interrupted child gets to remove its own partial output.
const gracePeriod = 2 * time.Second

var interrupts = []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}

// Once an interrupt has taken the lock, it is never released: nothing new starts, and no caller
// goes on to report the child's death as an ordinary failure.
var state = struct {
	sync.Mutex
	children map[*os.Process]chan struct{} // each channel is closed when its child has ended
	paths    []string
}{children: map[*os.Process]chan struct{}{}}

var watch = sync.OnceFunc(func() {
	caught := make(chan os.Signal, 1)
	for _, s := range interrupts {
		if !signal.Ignored(s) {
			signal.Notify(caught, s)
		}
	}
	go func() { die((<-caught).(syscall.Signal)) }()
})

func die(s syscall.Signal) {
	state.Lock()
	for child := range state.children {
		_ = child.Signal(s) // It may have had the signal from the terminal, and be gone.
	}
	for child, ended := range state.children {
		select {
		case <-ended:
		case <-time.After(gracePeriod):
			_ = child.Kill()
		}
	}
	removeAll()
	signal.Reset(s)
	_ = syscall.Kill(os.Getpid(), s)
	time.Sleep(gracePeriod) // Another thread may be the one to receive it.
	os.Exit(128 + int(s))
}

// Command returns a command that shares this process's standard streams.
func Command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	return cmd
}

// Run runs cmd and returns its exit status. The error is for a program that did not start or that
// crashed. If the child is interrupted, so is this process.
func Run(cmd *exec.Cmd) (int, error) {
	watch()
	ended := make(chan struct{})
	state.Lock()
	err := cmd.Start()
	if err == nil {
		state.children[cmd.Process] = ended
	}
	state.Unlock()
	if err != nil {
		return 1, err
	}
	err = cmd.Wait()
	close(ended)
	state.Lock()
	delete(state.children, cmd.Process)
	state.Unlock()

	var exit *exec.ExitError
	if err == nil {
		return 0, nil
	} else if !errors.As(err, &exit) {
		return 1, err
	}
	status := exit.Sys().(syscall.WaitStatus)
	if !status.Signaled() {
		return status.ExitStatus(), nil
	}
	for _, s := range interrupts {
		if s == status.Signal() {
			die(status.Signal())
		}
	}
	return 128 + int(status.Signal()), fmt.Errorf("%s: %w", cmd.Path, err)
}

// TempDir makes a private folder that lasts until Cleanup or an interrupt.
func TempDir() (string, error) {
	watch()
	state.Lock()
	defer state.Unlock()
	dir, err := os.MkdirTemp("", "aegis-")
	if err != nil {
		return "", fmt.Errorf("cannot make a temporary folder (set TMPDIR): %w", err)
	}
	state.paths = append(state.paths, dir)
	return dir, nil
}

// Temporary marks path for removal by Cleanup or an interrupt.
func Temporary(path string) {
	watch()
	state.Lock()
	defer state.Unlock()
	state.paths = append(state.paths, path)
}

// Keep takes back Temporary.
func Keep(path string) {
	state.Lock()
	defer state.Unlock()
	state.paths = slices.DeleteFunc(state.paths, func(other string) bool { return other == path })
}

// MentionsTemporary reports whether text names a file in a folder from TempDir, however the path
// to that folder is spelt.
func MentionsTemporary(text string) bool {
	state.Lock()
	defer state.Unlock()
	return slices.ContainsFunc(state.paths, func(path string) bool { return strings.Contains(text, filepath.Base(path)+"/") })
}

// Cleanup removes every temporary file. A program calls it once, before it exits.
func Cleanup() {
	state.Lock()
	defer state.Unlock()
	removeAll()
}

func removeAll() {
	for _, path := range state.paths {
		_ = os.RemoveAll(path) // Nothing better can be done on the way out.
	}
	state.paths = nil
}
