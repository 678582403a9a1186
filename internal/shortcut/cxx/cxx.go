// Package cxx takes the shortcut for aegis-c++. Only that program may import it.
package cxx

import "aegis/internal/shortcut"

func init() { shortcut.Take(true) }
