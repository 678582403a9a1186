// Command aegis-cc compiles C as clang does, with bounds checks in the files that aegis.yaml matches.
package main

import (
	"os"

	ccwrapper "aegis/cc-wrapper"
)

func main() { os.Exit(ccwrapper.Main(ccwrapper.CC, os.Args[1:])) }
