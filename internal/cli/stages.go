package cli

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	ccwrapper "aegis/cc-wrapper"
	"aegis/toolchain"
	"aegis/toolchain/m2c"
	"aegis/toolchain/mswasm"
)

func setupC2M(flags *pflag.FlagSet) action {
	output := flags.StringP("output", "o", "", "write to `FILE`, or - for standard output (default: the source's name with .mswasm)")
	return func(operands []string) error {
		if dash := flags.ArgsLenAtDash(); dash != 1 && len(operands) > 1 {
			return usageError{fmt.Errorf("give one C file, and clang's flags after --")}
		}
		source := operands[0]
		module, err := ccwrapper.Module(source, operands[1:])
		if err != nil {
			return err
		}
		if *output == "" {
			*output = strings.TrimSuffix(filepath.Base(source), filepath.Ext(source)) + ".mswasm"
		}
		return writeOutput(*output, module)
	}
}

func setupM2C(flags *pflag.FlagSet) action {
	var o toolchain.Options
	output := flags.StringP("output", "o", "-", "write to `FILE`, or - for standard output")
	flags.StringVar(&o.Safety, "safety", "spatial", "the `LEVEL` of safety: spatial, temporal or sealed")
	flags.StringVar(&o.OnViolation, "on-violation", "abort", "the `ACTION` after a violation: abort, trap or log")
	flags.StringVar(&o.Accesses, "accesses", "all", "the `KIND` of accesses to check: all or writes")
	flags.BoolVar(&o.KeepChecks, "no-optimize", false, "keep every check, even those proved redundant")
	remarks := flags.Bool("remarks", false, "say which checks remain in loops, and why")
	after := flags.String("print-after", "", "write the SSA after `PASS` in place of the C: "+strings.Join(m2c.Passes(), ", ")+" or "+m2c.AllPasses)
	function := flags.String("function", "", "with --print-after, print only the function `NAME`")
	return func(operands []string) error {
		if *remarks {
			o.Remarks = os.Stderr
		}
		var printed bytes.Buffer
		if *after != "" {
			o.Print = &m2c.Print{To: &printed, After: *after, Function: *function}
		} else if *function != "" {
			return usageError{fmt.Errorf("--function needs --print-after")}
		}
		module, err := readInput(operands[0])
		if err != nil {
			return err
		}
		code, err := toolchain.CheckedC(operands[0], module, o)
		if err != nil {
			_, _ = printed.WriteTo(os.Stderr) // it may show what the checker has refused
			return fmt.Errorf("%s: %w", operands[0], err)
		}
		if o.Print != nil {
			code = printed.Bytes()
		}
		return writeOutput(*output, code)
	}
}

func dump(operands []string) error {
	module, err := decode(operands[0])
	if err != nil {
		return err
	}
	out := bufio.NewWriter(os.Stdout)
	if err := mswasm.Print(out, module); err != nil {
		return err
	}
	return out.Flush()
}

func decode(path string) (*mswasm.Module, error) {
	data, err := readInput(path)
	if err != nil {
		return nil, err
	}
	module, err := mswasm.Decode(data)
	if err == nil {
		err = mswasm.Validate(module)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return module, nil
}

func readInput(path string) ([]byte, error) {
	if path == "-" {
		return io.ReadAll(os.Stdin)
	}
	return os.ReadFile(path)
}

// writeOutput leaves no partial file behind.
func writeOutput(path string, data []byte) error {
	if path == "-" {
		_, err := os.Stdout.Write(data)
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if info, statErr := os.Lstat(path); err != nil && statErr == nil && info.Mode().IsRegular() {
		_ = os.Remove(path)
	}
	return err
}
