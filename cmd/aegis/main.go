// Command aegis writes and explains policies, reports on binaries, and runs each stage on its own.
package main

import (
	"os"

	"aegis/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
