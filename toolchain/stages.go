package toolchain

import (
	"aegis/internal/inner"
	"aegis/internal/record"
	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c"
	"aegis/toolchain/mswasm"
)

func backFlags(level string) []string { return m2c.Flags(level) }

// narrowedNames returns the functions that the policy gives sizes for.
func (u Unit) narrowedNames(ir []byte, outline *llvmir.Outline) (names []string) {
	names = u.heapFunctions(ir, outline)
	for _, a := range u.Allocators {
		names = append(names, a.Function)
	}
	for _, p := range u.Pools {
		names = append(names, p.Allocate, p.Free)
	}
	for _, b := range u.Bounds {
		names = append(names, b.Function)
	}
	return names
}

// translateIR turns clang's textual IR into an encoded module.
func translateIR(ir []byte, u Unit) ([]byte, error) {
	parsed, err := llvmir.Parse(u.Name+" (as LLVM IR)", ir)
	if err != nil {
		return nil, err
	}
	parsed.Source = u.ReportName
	options := c2m.Options{SystemDirs: u.SystemDirs, Usual: u.usual, Instrumented: u.instrumented, Allocators: map[string]c2m.Allocator{}}
	for _, p := range u.Pools {
		if p.Allocate != "" {
			options.Allocators[p.Allocate] = c2m.Allocator{Size: p.Size, Count: p.Count}
		}
	}
	for _, a := range u.Allocators {
		options.Allocators[a.Function] = c2m.Allocator{Size: a.Size, Count: a.Count}
	}
	for _, b := range u.Bounds {
		options.Bounds = append(options.Bounds,
			c2m.Bound{Function: b.Function, Argument: b.Argument, SizeArgument: b.SizeArgument, Scale: b.Scale})
	}
	module, err := c2m.Translate(parsed, options)
	if err != nil {
		return nil, err
	}
	return mswasm.Encode(module), nil
}

// translateModule turns an encoded module into Checked C.
func translateModule(module []byte, o Options) ([]byte, error) {
	exempt := map[string]string{}
	for _, e := range o.Exempt {
		exempt[e.Function] = e.Reason
	}
	if o.Callbacks == nil {
		o.Callbacks = func(string) bool { return true }
	}
	return m2c.Translate(module, m2c.Options{
		Callbacks: o.Callbacks, Places: o.places, Named: o.placedFunctions(),
		Safety: o.Safety, OnViolation: o.OnViolation, Accesses: o.Accesses, Exempt: exempt, Note: o.Note,
		Remarks: o.Remarks, KeepChecks: o.KeepChecks, Print: o.Print, Firmware: firmwareOptions(o.Firmware), Origin: o.origin(),
	})
}

func (o Options) placedFunctions() (names []string) {
	for _, e := range o.ExemptPlaces {
		names = append(names, e.Function)
	}
	return names
}

// origin returns what the object records of its policy, beyond what m2c enforces itself.
func (o Options) origin() record.Origin {
	origin := record.Origin{Includes: o.Includes, Inner: inner.Record(o.Settings), ReportOptions: o.Firmware.ReportOptions}
	for _, a := range o.Allocators {
		origin.Allocators = append(origin.Allocators, record.Allocator(a))
	}
	for _, b := range o.Bounds {
		origin.Bounds = append(origin.Bounds, record.Bound(b))
	}
	for _, h := range o.Firmware.Heaps {
		origin.Heaps = append(origin.Heaps, record.Heap(h))
	}
	return origin
}
