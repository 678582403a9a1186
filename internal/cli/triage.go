package cli

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"aegis/internal/reportlog"
	"aegis/internal/symbolize"
	"aegis/internal/triage"
)

func setupTriage(flags *pflag.FlagSet) action {
	symbolPaths := flags.StringArray("symbols", nil, "look for unstripped binaries and debug files in `PATH`, a file or a folder; may be repeated")
	sourceDir := flags.String("source", ".", "show lines from the sources below `DIR`")
	sarif := flags.String("sarif", "", "also write SARIF 2.1.0 to `FILE`; with -, print only that")
	all := flags.Bool("all", false, "print every cause, call stack and frame, and not only the most frequent")
	check := flags.Bool("check", false, "fail if the logs hold any violation, or a damaged report")
	return func(operands []string) error {
		logs, err := logsIn(operands)
		if err != nil {
			return err
		}
		if *sarif != "-" && slices.ContainsFunc(logs, func(log string) bool { return isSameFile(log, *sarif) }) {
			return usageError{fmt.Errorf("--sarif would overwrite the log %s", *sarif)}
		}
		symbols, err := symbolize.New(*symbolPaths)
		if err != nil {
			return err
		}
		sources, err := triage.OpenSources(*sourceDir)
		if err != nil {
			return err
		}
		defer sources.Close()
		tally := triage.NewTally()
		for _, log := range logs {
			if err := readLog(log, tally); err != nil {
				return err
			}
		}
		result := tally.Result(symbols, sources)
		if *sarif != "" {
			err = writeSARIF(*sarif, result)
		}
		if err == nil && *sarif != "-" {
			err = result.WriteText(os.Stdout, *all)
		}
		if err == nil && *check && result.Violations > 0 {
			err = errors.New("the logs hold violations")
		} else if err == nil && *check && result.HasUnread {
			err = errors.New("a part of the logs cannot be read, and may hold violations")
		}
		return err
	}
}

// logsIn replaces each folder by the files below it. A program that has had no violation leaves none.
func logsIn(operands []string) (logs []string, err error) {
	for _, operand := range operands {
		if info, err := os.Stat(operand); operand == "-" || err != nil || !info.IsDir() {
			logs = append(logs, operand)
			continue
		}
		// The final separator makes it follow a link to the folder.
		err := filepath.WalkDir(operand+"/", func(path string, _ fs.DirEntry, err error) error {
			if info, statErr := os.Stat(path); statErr == nil && info.Mode().IsRegular() {
				logs = append(logs, path)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return logs, nil
}

func isSameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// unreadable lists the beginnings of files in which no report would be found, although they may hold some.
var unreadable = []struct{ magic, advice string }{
	{"\x7fELF", "is a binary; give it to --symbols"},
	{"LPKSHHRH", "is a journal's own file; pipe journalctl into `aegis triage -`"},
	{"\xfd7zXZ", "is compressed; pipe xzcat into `aegis triage -`"},
	{"\x28\xb5\x2f\xfd", "is compressed; pipe zstdcat into `aegis triage -`"},
	{"BZh9", "is compressed; pipe bzcat into `aegis triage -`"},
	{"\xff\xfe", "is UTF-16; pipe `iconv -f UTF-16` into `aegis triage -`"},
	{"\xfe\xff", "is UTF-16; pipe `iconv -f UTF-16` into `aegis triage -`"},
}

func readLog(name string, tally *triage.Tally) (err error) {
	file := os.Stdin
	if name != "-" {
		if file, err = os.Open(name); err != nil {
			return err
		}
		defer file.Close()
	}
	buffered := bufio.NewReader(file)
	start, _ := buffered.Peek(8) // Reading will meet any error again.
	for _, u := range unreadable {
		if bytes.HasPrefix(start, []byte(u.magic)) {
			return fmt.Errorf("%s %s", name, u.advice)
		}
	}
	var in io.Reader = buffered
	if bytes.HasPrefix(start, []byte("\x1f\x8b")) {
		in, err = gzip.NewReader(buffered)
	}
	if err == nil {
		err = reportlog.Read(in, tally)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		tally.Unread(name + " is cut off")
	} else if err != nil {
		return fmt.Errorf("cannot read %s: %w", name, err)
	}
	return nil
}

func writeSARIF(name string, result *triage.Result) (err error) {
	if name == "-" {
		return result.WriteSARIF(os.Stdout)
	}
	file, err := os.Create(name)
	if err != nil {
		return err
	}
	if err = errors.Join(result.WriteSARIF(file), file.Close()); err != nil {
		_ = os.Truncate(name, 0) // A part must not pass for the whole.
	}
	return err
}
