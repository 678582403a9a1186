package ccwrapper

import (
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
)

// Evidence of who a link line was written for. Each entry is a prefix.
var (
	onlyDriver = strings.Fields(`-Wl, -W -Xlinker -f -std= -stdlib= -pthread -rdynamic -nostartfiles -nodefaultlibs
		-static-lib -static-pie -target --target= --coverage --ld-path= --rtlib= --gcc- -march= -mcpu= -mabi=
		-mthumb -mfloat-abi= -m32 -m64 -###`)
	onlyLinker = strings.Fields(`-- -melf -maarch64 -marmelf -dynamic-linker -soname -rpath-link -Bstatic -Bdynamic
		-Bsymbolic -Bshareable -Map -plugin -export-dynamic -version-script -whole-archive -T -(`)
	sharedByBoth = strings.Fields(`--sysroot --shared --static --output --no-undefined`)
)

// isRawLink reports whether aegis-ld was given a line for ld, and not one for clang. A line that
// suits both, such as `a.o -lm -o app`, is taken as clang's, which adds the C library.
func isRawLink(words []string) bool {
	begins := func(word string, prefixes []string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(word, prefix) })
	}
	raw := len(words) == 1 && words[0] == "-v"
	for i := 0; i < len(words); i++ {
		switch word := words[i]; {
		case word == "-o":
			i++
		case word == "-fini" || word == "-fatal-warnings":
			raw = true
		case begins(word, onlyDriver), !strings.HasPrefix(word, "-") && clangargs.KindOf(word) >= clangargs.C:
			return false
		case begins(word, onlyLinker) && !begins(word, sharedByBoth),
			slices.Contains([]string{"-m", "-e", "-h", "-V", "-i", "-N", "-n"}, word),
			slices.Contains([]string{"crt0.o", "crt1.o", "Scrt1.o", "crti.o"}, filepath.Base(word)):
			raw = true
		}
	}
	return raw
}
