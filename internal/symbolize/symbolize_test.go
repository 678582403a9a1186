package symbolize

import (
	"debug/elf"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aegis/tests/support/testenv"
)

const source = `volatile int sink;
static inline int inner(int n) { for (int i = 0; i < n; i++) sink += i;
  return sink; }
static inline int outer(int n) { return inner(n)
  + inner(n + 2); }
void unused(void) { sink = outer(7); }
int main(int argc, char **argv) { sink = 1;
  return outer(argc); }
`

// shell runs commands in a new folder that holds a.c, and returns the folder.
func shell(t *testing.T, commands string) string {
	t.Helper()
	dir := t.TempDir()
	cmd := exec.Command("sh", "-ec", "cat >a.c\n"+commands)
	cmd.Dir, cmd.Stdin, cmd.Env = dir, strings.NewReader(source), append(os.Environ(), "CLANG="+testenv.Clang(t))
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return dir
}

func symbolizer(t *testing.T, paths ...string) *Symbolizer {
	t.Helper()
	s, err := New(paths)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func mainOf(t *testing.T, path string) (main elf.Symbol) {
	t.Helper()
	for _, symbol := range readTable(path).symbols {
		if symbol.Name == "main" {
			return symbol
		}
	}
	t.Fatal("no main in", path)
	return main
}

func TestAgreesWithLLVM(t *testing.T) {
	for _, compiler := range []string{"$CLANG -gdwarf-5", "$CLANG -gdwarf-4 -gz -no-pie", "gcc -g -ffunction-sections -Wl,--gc-sections"} {
		app := filepath.Join(shell(t, compiler+" -O2 a.c -o app"), "app")
		main, s, args := mainOf(t, app), symbolizer(t), []string{"--output-style=JSON", "--no-debuginfod", "-e", app}
		for at := range main.Size {
			args = append(args, fmt.Sprintf("%#x", main.Value+at))
		}
		var answers []struct {
			Symbol []struct {
				FunctionName, FileName string
				Line                   int
			}
		}
		out, err := exec.Command(testenv.Tool(t, "llvm-symbolizer-19"), args...).Output()
		if err != nil || json.Unmarshal(out, &answers) != nil {
			t.Fatalf("%v: %s", err, out)
		}
		deepest := 0
		for at, answer := range answers {
			var want []Location
			for _, s := range answer.Symbol {
				want = append(want, Location{s.FunctionName, s.FileName, s.Line})
			}
			got := s.Locate(Image{Path: app}, main.Value+uint64(at), "")
			for i := range got {
				if !filepath.IsAbs(got[i].File) {
					got[i].File = filepath.Join(filepath.Dir(app), got[i].File)
				}
			}
			if deepest = max(deepest, len(got)); !cmp.Equal(want, got) {
				t.Errorf("%s, main+%d: %s", compiler, at, cmp.Diff(want, got))
			}
		}
		if deepest != 3 {
			t.Errorf("%s: calls were inlined %d deep", compiler, deepest)
		}
	}
}

// With no build id, a debug link's checksum and the name in the log are all that show a file to be the right one.
func TestNoBuildID(t *testing.T) {
	dir := shell(t, `$CLANG -g -O2 -Wl,--build-id=none a.c -o full
		mkdir right right/.debug wrong
		objcopy --only-keep-debug full right/.debug/x.dbg
		objcopy -S --add-gnu-debuglink=right/.debug/x.dbg full right/app
		cp right/app right/.debug/x.dbg wrong && echo >>wrong/x.dbg`)
	address, s := mainOf(t, dir+"/full").Value, symbolizer(t)
	right, wrong := Image{Path: dir + "/right/app"}, Image{Path: dir + "/wrong/app"}
	if got := s.Locate(right, address, "main"); len(got) == 0 || got[0].Line == 0 || !strings.Contains(s.Doubt(right), "no build id") {
		t.Errorf("through a link: %v, %s", got, s.Doubt(right))
	}
	if got := s.Locate(right, address, "another"); got != nil {
		t.Errorf("for another function: %v", got)
	}
	if got := s.Locate(wrong, address, ""); got != nil || !strings.Contains(s.Doubt(wrong), "no debug information") {
		t.Errorf("with a wrong checksum: %v, %s", got, s.Doubt(wrong))
	}
	if got := symbolizer(t, dir+"/full").Locate(Image{Path: "/gone/full (deleted)"}, address, "main"); len(got) == 0 {
		t.Error("a file is not found by its name")
	}
}

// A log may name any path, and a file may be damaged anywhere.
func TestBadFiles(t *testing.T) {
	dir := shell(t, "$CLANG -g -O2 -Wl,-z,noseparate-code,-z,norelro a.c -o app")
	address := mainOf(t, dir+"/app").Value + 20
	if err := syscall.Mkfifo(dir+"/pipe", 0o666); err != nil {
		t.Fatal(err)
	}
	for _, image := range []Image{{Path: dir + "/pipe"}, {Path: dir}, {Path: dir + "/a.c"}, {Path: dir + "/app", BuildID: "../../app"}} {
		if s := symbolizer(t, dir); s.Locate(image, address, "") != nil || !strings.Contains(s.Doubt(image), "found no file") {
			t.Errorf("%v is believed", image)
		}
	}
	data, err := os.ReadFile(dir + "/app")
	answered := 0
	for at := 0; at < len(data) && err == nil; at += 7 {
		data[at] ^= 0xff
		err = os.WriteFile(dir+"/damaged", data, 0o666)
		data[at] ^= 0xff
		if symbolizer(t).Locate(Image{Path: dir + "/damaged"}, address, "") != nil {
			answered++
		}
	}
	if err != nil || answered == 0 {
		t.Errorf("%d answers, %v", answered, err)
	}
}
