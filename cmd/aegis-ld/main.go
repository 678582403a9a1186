// Command aegis-ld links programs that hold protected objects, from a clang line or a raw linker line.
package main

import (
	"os"

	ccwrapper "aegis/cc-wrapper"
)

func main() { os.Exit(ccwrapper.Main(ccwrapper.LD, os.Args[1:])) }
