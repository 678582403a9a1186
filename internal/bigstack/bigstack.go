// Package bigstack grows the main goroutine's stack once, while it is still empty. Left alone, Go
// doubles it several times on the way through a legacy compile, and each time pages in tables to walk it.
//
// It imports nothing, so that it is initialised first.
package bigstack

// never keeps the compiler from dropping the frame, whose pages stay untouched.
var never bool

func init() { reserve() }

//go:noinline
func reserve() {
	if never {
		var frame [20 << 10]byte
		use(frame[:])
	}
}

//go:noinline
func use(frame []byte) { frame[0]++ }
