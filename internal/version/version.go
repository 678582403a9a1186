// Package version names this release. The packaging scripts read the number from this file.
package version

// Number is the release's version.
const Number = "0.1.0"
