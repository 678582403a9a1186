package backend

import "strings"

var markerEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// LineMarker returns the line of preprocessed C that says the file called name begins here.
func LineMarker(name string) string { return `# 1 "` + markerEscaper.Replace(name) + "\"\n" }
