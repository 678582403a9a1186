package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"aegis/internal/delivery"
)

func setupVerify(flags *pflag.FlagSet) action {
	finder := finderFlag(flags)
	strict := flags.Bool("strict", false, "fail if permission is needed, even for a file that the policy has no entry for")
	return func(operands []string) error {
		p, err := finder.Default()
		if err != nil {
			return err
		}
		var files []*delivery.File
		for _, path := range operands {
			data, err := readInput(path)
			if err != nil {
				return err
			}
			file, err := delivery.Read(path, data, p)
			if err != nil {
				return err
			}
			files = append(files, file)
		}
		exports := delivery.ExportsOf(files)
		var refusals []error
		for _, file := range files {
			printItems(file, exports)
			if *strict || len(file.Rule.Files) > 0 {
				refusals = append(refusals, file.Check(exports))
			}
		}
		return errors.Join(refusals...)
	}
}

func printItems(file *delivery.File, exports delivery.Exports) {
	for _, m := range file.Modules {
		var table strings.Builder
		w := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
		for _, it := range m.Items {
			fmt.Fprintf(w, "  %v\t%s\n", it, file.Judge(it, exports))
		}
		w.Flush()
		fmt.Printf("%s: valid\n", m.Name)
		for line := range strings.Lines(table.String()) {
			fmt.Fprintln(os.Stdout, strings.TrimRight(line, " \n"))
		}
	}
}
