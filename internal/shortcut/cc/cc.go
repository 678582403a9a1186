// Package cc takes the shortcut for aegis-cc. Only that program may import it.
package cc

import "aegis/internal/shortcut"

func init() { shortcut.Take(false) }
