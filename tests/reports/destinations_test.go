package reports

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestFileForEachProcess(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		o := survive(t, program, "log_path=log", "forked")
		logs, _ := filepath.Glob(o.dir + "/log.*")
		if len(logs) != 2 || o.Stderr != "" {
			t.Fatal(logs, o.Stderr)
		}
		for _, log := range logs {
			wantReports(t, o.file(t, filepath.Base(log)), 1)
		}
		// The second report comes after every descriptor has been closed and the folder left.
		wantReports(t, survive(t, program, "log_path=log", "daemonised").log(t), 2)
		wantReports(t, play(t, program, "log_path=log", "reused_fatally").log(t), 1)
		o = survive(t, program, `log_path="a: %s,b"`, "once")
		wantReports(t, o.file(t, fmt.Sprintf("a: %%s,b.%d", o.pid)), 1)
	})
}

func TestUselessDestinationFallsBack(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ options, scene, reason string }{
		{"log_path=missing/log", "callers", "missing/log.PID (no such file or folder)"},
		{"log_path=log", "log_is_a_link", "log.PID (it is a symbolic link)"},
		{"log_path=syslog:log_socket=missing", "callers", "missing (no such file or folder)"},
	} {
		o := survive(t, built(t, "program"), c.options, c.scene)
		wantReports(t, o.Stderr, 2)
		if strings.Count(o.Stderr, "aegis: warning: ") != 1 || !strings.Contains(o.Stderr, c.reason) {
			t.Errorf("%s: %s", c.options, o.Stderr)
		}
	}
}

// socketPath is short, as it must be.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "log")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	return dir + "/socket"
}

func listen(t *testing.T) (*net.UnixConn, string) {
	path := socketPath(t)
	conn, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn, path
}

// datagrams returns what a scene sends to a socket of the test's. That holds ten, so a scene must send fewer.
func datagrams(t *testing.T, program, options, scene string) (messages []string, pid int) {
	conn, path := listen(t)
	o := survive(t, program, options+":log_socket="+path, scene)
	if o.Stderr != "" {
		t.Error(o.Stderr)
	}
	_, err := conn.WriteTo(nil, conn.LocalAddr())
	must(t, err)
	for buffer := make([]byte, 64<<10); ; {
		count, err := conn.Read(buffer)
		if err != nil || count == 0 {
			return messages, o.pid
		}
		messages = append(messages, string(buffer[:count]))
	}
}

func TestSyslog(t *testing.T) {
	t.Parallel()
	messages, pid := datagrams(t, oddlyNamedProgram(t), "log_path=syslog:backtrace=1", "odd")
	prefix := fmt.Sprintf("<11>%s[%d]: ", oddInText, pid)
	isBad := func(message string) bool {
		return !strings.HasPrefix(message, prefix) || strings.ContainsAny(message, "\n\033")
	}
	if len(messages) != 4 || slices.ContainsFunc(messages, isBad) || messages[0] != prefix+"aegis: out-of-bounds read of 1 byte at "+oddInText+":7 in peek_oddly" {
		t.Errorf("%q", messages)
	}
	messages, pid = datagrams(t, built(t, "host"), "log_path=syslog:format=json", "only_write")
	if log := strings.ReplaceAll(strings.Join(messages, "\n"), fmt.Sprintf("<11>host[%d]: ", pid), ""); len(entries(t, log, "report")) != 3 {
		t.Errorf("%q", messages)
	}
}

func TestSyslogOnAStream(t *testing.T) {
	t.Parallel()
	path := socketPath(t)
	listener, err := net.Listen("unix", path)
	must(t, err)
	defer listener.Close()
	o := survive(t, built(t, "program"), "log_path=syslog:backtrace=0:log_socket="+path, "once")
	if o.Stderr != "" {
		t.Fatal(o.Stderr)
	}
	conn, err := listener.Accept()
	must(t, err)
	defer conn.Close()
	if text, _ := io.ReadAll(conn); strings.Count("\n"+string(text), fmt.Sprintf("\n<11>program[%d]: ", o.pid)) != 3 {
		t.Errorf("%q", text)
	}
}

// A field whose value has several lines is its name, a line feed, a 64-bit length, the value and a line feed.
func TestJournal(t *testing.T) {
	t.Parallel()
	messages, _ := datagrams(t, oddlyNamedProgram(t), "log_path=journal", "odd")
	if len(messages) != 1 {
		t.Fatalf("%q", messages)
	}
	field, ok := strings.CutPrefix(messages[0], "PRIORITY=3\nSYSLOG_IDENTIFIER="+oddInText+"\nMESSAGE\n")
	if !ok || binary.LittleEndian.Uint64([]byte(field)) != uint64(len(field)-9) || !strings.HasSuffix(field, "action: log\n") {
		t.Fatalf("%q", messages)
	}
	wantReports(t, field[8:], 1)
}

func TestStalledDaemonDoesNotStallTheProgram(t *testing.T) {
	t.Parallel()
	_, path := listen(t)
	survive(t, built(t, "program"), "log_path=syslog:rate_limit=0:log_socket="+path, "flood")
}
