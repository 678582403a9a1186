// Package refusal lets a stage give up from any depth of a translation, and return an ordinary error.
package refusal

import "fmt"

type refusal struct{ error }

// Raise unwinds to the function that deferred Catch.
func Raise(format string, args ...any) { panic(refusal{fmt.Errorf(format, args...)}) }

// Catch stores a refusal in err. It must be deferred directly. Any other panic goes on.
func Catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case refusal:
		*err = r.error
	default:
		panic(r)
	}
}
