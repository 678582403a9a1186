// Command aegis-cc compiles C as clang does, with bounds checks in the files that aegis.yaml matches.
package main

import (
	"os"

	ccwrapper "aegis/cc-wrapper"
	_ "aegis/internal/shortcut/cc" // Most legacy compiles never reach main.
)

func main() { os.Exit(ccwrapper.Main(ccwrapper.CC, os.Args[1:])) }
