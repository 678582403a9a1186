package ldwrapper

import (
	"bytes"
	"fmt"
	"io"
	"os"

	"aegis/internal/archive"
)

const bitcodeMagic = "BC\xc0\xde"

// indirectCallMark is the module flag of bitcode that -fsanitize=cfi-icall has instrumented.
const indirectCallMark = "CFI Canonical Jump Tables"

// refuseCFI stops a link in which that sanitizer would trap correct calls. It accepts only the functions
// that link-time optimisation sees, and protected objects are native code.
func (in *inputs) refuseCFI() (err error) {
	for _, path := range in.code {
		withContents(path, func(data []byte) {
			if in.mentionRuntime && bytes.Contains(data, []byte(indirectCallMark)) && holdsBitcode(path, data) {
				err = fmt.Errorf("%s was compiled with -fsanitize=cfi-icall, which would trap each call of a protected function through a pointer; "+
					"use -fsanitize=kcfi, or add -fno-sanitize=cfi-icall", path)
			}
		})
	}
	return err
}

func holdsBitcode(path string, data []byte) (found bool) {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	if archive.HasMembers(data) {
		_ = archive.Each(file, func(member *io.SectionReader) error { // A damaged archive is for the linker to complain of.
			magic := make([]byte, len(bitcodeMagic))
			_, _ = member.ReadAt(magic, 0)
			found = found || string(magic) == bitcodeMagic
			return nil
		})
	}
	return found || bytes.HasPrefix(data, []byte(bitcodeMagic))
}
