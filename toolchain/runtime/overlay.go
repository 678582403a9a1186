package runtime

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// Clang's own <stdatomic.h> would hand over to the C library's, which GCC never reads.
const atomicOverlay = `#include <stddef.h>
#include <stdint.h>
#pragma push_macro("__STDC_HOSTED__")
#undef __STDC_HOSTED__
#define __STDC_HOSTED__ 0
#include_next <stdatomic.h>
#pragma pop_macro("__STDC_HOSTED__")
`

// OverlayDir returns a folder to search before clang's own headers, when those stand in for the ones
// that a GCC has in gccDir.
func OverlayDir(gccDir string) (string, error) {
	headers := map[string]string{"stdatomic.h": atomicOverlay}
	// These are plain C. GCC's <stdint.h> has its int_fast8_t and the like, or else leads to the C library's.
	for _, name := range []string{"stdint.h", "stdint-gcc.h", "quadmath.h", "backtrace.h", "gcov.h"} {
		if text, err := os.ReadFile(filepath.Join(gccDir, name)); err == nil {
			headers[name] = string(text)
		}
	}
	return cached("overlay", []string{fmt.Sprint(headers)}, slices.Sorted(maps.Keys(headers)), func(dir string) (err error) {
		for name, text := range headers {
			err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))
		}
		return err
	})
}
