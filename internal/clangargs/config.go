package clangargs

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"aegis/internal/textfile"
)

// CheckConfigs returns an error if a --config file names a C source, which clang would compile behind
// the policy's back. A name without a slash is one of clang's own files, and clang reports an unreadable one.
func (l Line) CheckConfigs() error {
	for _, path := range l.Values("--config", "--config=") {
		if !strings.Contains(path, "/") {
			continue
		}
		data, _ := os.ReadFile(path)
		lines := slices.DeleteFunc(strings.Split(textfile.Decode(data), "\n"), func(line string) bool {
			return strings.HasPrefix(strings.TrimSpace(line), "#")
		})
		for _, source := range Parse(Split(strings.Join(lines, "\n")), false).Sources() {
			if source.Kind == C || KindOf(source.Value) == C {
				return fmt.Errorf("%s: the source %s would not be protected here; name it on the command line", path, source.Value)
			}
		}
	}
	return nil
}
