package policy

import (
	"strconv"
	"strings"
)

// readReportOptions turns the map into the form of AEGIS_OPTIONS. The runtime's report/options.c has the same
// options, and a test compares the two.
func (f *Firmware) readReportOptions(key string, n *node) error {
	var settings []string
	var text string
	var count int
	// setting keeps what a reader has left in text or in count.
	setting := func(name string, read reader) field {
		return field{name, optional, func(key string, n *node) error {
			text, count = "", 0
			if err := read(key, n); err != nil {
				return err
			}
			if text == "" {
				text = strconv.Itoa(count)
			}
			settings = append(settings, name+"="+text)
			return nil
		}}
	}
	upTo := func(most int) reader { return number(&count, 0, most, "a number from 0 to "+strconv.Itoa(most)) }
	err := readMap(key, n, []field{
		setting("log_path", converted(&text, "stderr, syslog, journal or an absolute path of at most 1023 bytes", func(s string) (string, bool) {
			if s == "stderr" || s == "syslog" || s == "journal" {
				return s, true
			}
			return quotePath(s, 1023)
		})),
		setting("log_socket", converted(&text, "an absolute path of at most 107 bytes", func(s string) (string, bool) { return quotePath(s, 107) })),
		setting("format", choice(&text, "text", "json")),
		setting("backtrace", upTo(64)),
		setting("allocation_backtrace", upTo(16)),
		setting("rate_limit", upTo(1000000)),
	})
	f.ReportOptions = strings.Join(settings, ":")
	return err
}

// quotePath refuses a relative path, which would let whoever starts a privileged program choose where it writes.
func quotePath(path string, longest int) (string, bool) {
	quote := `"`
	if strings.Contains(path, quote) {
		quote = "'"
	}
	return quote + path + quote, strings.HasPrefix(path, "/") && len(path) <= longest && !strings.ContainsAny(path, quote+"\x00")
}
