package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"aegis/cross"
	"aegis/internal/firmware"
)

func setupProfiles(flags *pflag.FlagSet) action {
	policies := finderFlag(flags)
	return func(operands []string) error {
		var finder cross.Finder
		if p, err := policies.Default(); err != nil {
			return err
		} else if p != nil {
			finder.Project = p.Dir()
		}
		if len(operands) == 0 {
			return listProfiles(finder)
		}
		p, err := finder.Load(operands[0], ".")
		if err != nil {
			return err
		}
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(p)
	}
}

// listProfiles goes on past a user's profile that cannot be read.
func listProfiles(finder cross.Finder) error {
	var failures []error
	for _, name := range finder.Names() {
		p, err := finder.Load(name, ".")
		if err != nil || !p.IsTarget() {
			failures = append(failures, err)
			continue
		}
		fmt.Printf("%-15s %-26s %s\n", name, *p.Target, p.Description)
		if packages, _ := p.Missing(); len(packages) > 0 {
			fmt.Printf("%-15s needs: apt-get install %s\n", "", strings.Join(packages, " "))
		}
	}
	return errors.Join(failures...)
}

func importSVD(operands []string) error {
	file, err := os.Open(operands[0])
	if err != nil {
		return err
	}
	defer file.Close()
	windows, err := cross.ImportSVD(file)
	if err != nil {
		return fmt.Errorf("%s:%w", operands[0], err)
	}
	out := bufio.NewWriter(os.Stdout)
	fmt.Fprintln(out, "physical_memory:")
	for _, w := range windows {
		name, _ := json.Marshal(w.Name) // YAML reads every JSON string
		fmt.Fprintf(out, "  - {name: %s, base: %#x, size: %#x%s}\n", name, w.Base, w.Size, map[bool]string{true: ", read_only: true"}[w.ReadOnly])
	}
	return out.Flush()
}

// decodeSites takes numbers and dumps of memory as operands, or else copies a log, in which it rewrites the reports.
func decodeSites(operands []string) error {
	sites, err := firmware.ReadSites(operands[0])
	if err != nil {
		return err
	}
	var failures []error
	for _, operand := range operands[1:] {
		text, err := decodeOperand(sites, operand)
		if failures = append(failures, err); err == nil {
			fmt.Println(text)
		}
	}
	report := regexp.MustCompile(`aegis: (violation at site 0x[0-9a-f]+|crash record( [0-9a-f]+){6}|(double|invalid) free of 0x[0-9a-f]+ at 0x[0-9a-f]+)`)
	rewrite := func(found string) string {
		text, err := decodeReport(sites, found)
		if failures = append(failures, err); err != nil {
			return found
		}
		return text
	}
	for log, more := bufio.NewReader(os.Stdin), len(operands) == 1; more; {
		line, err := log.ReadString('\n')
		fmt.Print(report.ReplaceAllStringFunc(line, rewrite))
		if more = err == nil; !more && err != io.EOF {
			return err
		}
	}
	return errors.Join(failures...)
}

func decodeReport(sites *firmware.Sites, report string) (string, error) {
	if number, ok := strings.CutPrefix(report, "aegis: violation at site "); ok {
		return decodeOperand(sites, number)
	}
	if fault, digits, ok := strings.Cut(report, " at 0x"); ok {
		caller, _ := strconv.ParseUint(digits[max(len(digits)-8, 0):], 16, 32) // The pattern has matched digits.
		place, err := sites.PlaceOfCall(uint32(caller))
		return fault + " " + place, err
	}
	var c firmware.Crash
	if _, err := fmt.Sscanf(report, "aegis: crash record %x %x %x %x %x %x", &c.Magic, &c.Kind, &c.Site, &c.Caller, &c.Address, &c.Check); err != nil {
		return "", fmt.Errorf("the crash record is damaged: %w", err)
	}
	return sites.Explain(c)
}

func decodeOperand(sites *firmware.Sites, operand string) (string, error) {
	if number, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(operand), "0x"), 16, 64); err == nil {
		return sites.Describe(number)
	}
	dump, err := os.ReadFile(operand)
	if err != nil {
		return "", fmt.Errorf("%q is not a site's number, such as 0x1f3, or a dump of memory that can be read", operand)
	}
	var texts []string
	for _, crash := range sites.FindCrashes(dump) {
		text, err := sites.Explain(crash)
		if err != nil {
			return "", fmt.Errorf("%s: %w", operand, err)
		}
		texts = append(texts, text)
	}
	if len(texts) == 0 {
		return "", fmt.Errorf("%s holds no crash record", operand)
	}
	return strings.Join(texts, "\n"), nil
}
