// Command aegis-c++ compiles C++ as clang++ does, and links programs that hold protected objects.
package main

import (
	"os"

	ccwrapper "aegis/cc-wrapper"
)

func main() { os.Exit(ccwrapper.Main(ccwrapper.CXX, os.Args[1:])) }
