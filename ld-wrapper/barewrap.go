package ldwrapper

import (
	"debug/elf"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/firmware"
	"aegis/internal/record"
)

// taskCreators are given a stack, which may be that of a task that was killed. Their arguments are a1 to a10.
var taskCreators = []struct{ name, stack, bytes string }{
	{"xTaskCreateStatic", "a6", "a3 * sizeof(word)"}, // FreeRTOS
	{"xTaskCreateStaticAffinitySet", "a6", "a3 * sizeof(word)"},
	{"_tx_thread_create", "a5", "a6"}, // ThreadX
	{"rt_thread_init", "a5", "a6"},    // RT-Thread
}

var bit = map[bool]int{true: 1}

// wrap has calls of a function go to some code, if the image has the function.
func (l *firmwareLink) wrap(probe *bareImage, name, code string) {
	if canWrap(probe, name) && !slices.Contains(l.wrapped, name) && !slices.Contains(l.line.wrapped, name) {
		l.wrapped, l.options, l.wrappers = append(l.wrapped, name), append(l.options, "--wrap="+name), l.wrappers+code
	}
}

func canWrap(probe *bareImage, name string) bool {
	symbol := findDefined(probe.symbols, name)
	// A linker makes a hidden symbol local.
	return symbol != nil && elf.ST_TYPE(symbol.Info) != elf.STT_OBJECT &&
		(elf.ST_BIND(symbol.Info) != elf.STB_LOCAL || elf.ST_VISIBILITY(symbol.Other) != elf.STV_DEFAULT)
}

// wrapFunctions has the runtime see the allocators, longjmp and new tasks of an image.
// Nothing is wrapped unless the image looks bounds up by address.
func (l *firmwareLink) wrapFunctions(probe *bareImage) {
	if findDefined(probe.symbols, lookUpSymbol) == nil {
		return
	}
	if findDefined(probe.symbols, "__aegis_enter_frame") != nil {
		l.wrap(probe, "longjmp", "WRAP_LONGJMP\n")
		for _, f := range taskCreators {
			l.wrap(probe, f.name, fmt.Sprintf("WRAP_NEW_TASK(%s, %s, %s)\n", f.name, f.stack, f.bytes))
		}
	}
	for i, family := range l.record.Families() {
		if i := slices.IndexFunc(family, func(f firmware.HeapFunction) bool { return slices.Contains(l.line.wrapped, f.Name) }); i >= 0 {
			l.warnings = append(l.warnings, fmt.Sprintf("the link has its own --wrap=%s, so a block from %s loses its bounds once its pointer is stored",
				family[i].Name, family[0].Name))
			continue
		}
		l.wrapFamily(probe, slices.DeleteFunc(family, func(f firmware.HeapFunction) bool {
			return !canWrap(probe, f.Name) || slices.Contains(l.wrapped, f.Name)
		}),
			i < len(l.record.Heaps))
	}
	if len(l.allocators) > 0 {
		nests := slices.ContainsFunc(l.wrapped, func(name string) bool {
			p := l.inputs.providerOf(name)
			return slices.Contains(l.allocators, name) && (p == nil || p.routesOwnCalls || slices.ContainsFunc(p.uses, func(used string) bool { return slices.Contains(l.allocators, used) }))
		})
		if l.wrappers = fmt.Sprintf("#define NESTS %d\n", bit[nests]) + l.wrappers; !nests {
			l.allocators = nil
		}
		l.chains = chainsFor(probe)
		l.wrappers += fmt.Sprintf("void *__aegis_chains[%d];\n", l.chains)
	}
	if slices.Contains(l.wrapped, "malloc") {
		l.wrap(probe, "malloc_usable_size", "WRAP_USABLE_SIZE\n")
	}
}

// chainsFor returns a power of two in proportion to an image's RAM. That is only a guess, hence the upper limit.
func chainsFor(im *bareImage) int {
	const bytesForEach, least, most = 2 << 10, 16, 256
	var ram uint64
	for _, m := range memories(im) {
		first := m.end
		for _, s := range im.sections {
			if s.Flags&elf.SHF_ALLOC != 0 && s.Type == elf.SHT_NOBITS && s.Addr >= m.start {
				first = min(first, s.Addr)
			}
		}
		ram += m.end - first
	}
	chains := least
	for chains < most && uint64(chains)*bytesForEach < ram {
		chains *= 2
	}
	return chains
}

// wrapFamily uses the macros in the runtime's wrappers.h, where the arguments are a1 to a4. isOwn says that the policy names the family.
func (l *firmwareLink) wrapFamily(probe *bareImage, family []firmware.HeapFunction, isOwn bool) {
	if len(family) == 0 {
		return
	}
	flags := l.badFreeFlags(probe, family)
	if flags&logFlag != 0 { // Without this, a bad free is final.
		l.options = append(l.options, "-u", "__aegis_react")
	}
	checked := isOwn || slices.ContainsFunc(family, func(f firmware.HeapFunction) bool { return l.isProtectedFunction(f.Name) })
	provider := l.inputs.providerOf(family[0].Name)
	aligned := family[0].Name == "pvPortMalloc" || provider != nil && slices.Contains(cLibraries, filepath.Base(provider.path))
	l.wrappers += fmt.Sprintf("#undef CHECKED\n#undef SEALED\n#undef ALIGNED\n#define CHECKED %d\n#define SEALED %d\n#define ALIGNED %d\n",
		bit[checked], bit[!checked && flags != 0], bit[aligned])
	for _, f := range family {
		macro, roles := "ALLOCATE", fmt.Sprint("a", f.Size)
		switch {
		case f.Size == 0:
			macro, roles = "FREE", fmt.Sprintf("a%d, %d", f.Free, flags)
		case f.Free != 0:
			macro, roles = "RESIZE", fmt.Sprintf("a%d, %s, %d", f.Free, roles, flags)
		case isOwn && f.Count != 0:
			macro, roles = "OWN", fmt.Sprintf("a%d, %s, %#x", f.Count, roles, l.limitsOf(f.Name, f.Count))
		case isOwn:
			macro, roles = "OWN", fmt.Sprintf("%s, 1, %#x", roles, l.limitsOf(f.Name, f.Size))
		case f.Count != 0:
			macro, roles = "ARRAY", fmt.Sprint("a", f.Count, ", ", roles)
		}
		l.wrap(probe, f.Name, fmt.Sprintf("WRAP_%s(%s, %d, %s)\nALSO_CALLED(%[2]s, %[5]q)\n", macro, f.Name, f.Arity, roles, firmware.CallPrefix+f.Name))
		l.allocators = append(l.allocators, f.Name, "__wrap_"+f.Name)
	}
}

// limitsOf returns each power of two at which the type of a function's parameter may end, signed or not.
func (l *firmwareLink) limitsOf(function string, parameter int) uint64 {
	ends := func(bits int) uint64 { return 3 << (bits - 1) }
	if bits := l.record.ParameterBits[function]; parameter <= len(bits) && bits[parameter-1] > 0 {
		return ends(bits[parameter-1])
	} else if bits := parameterBits(l.trialPath(), function, parameter); bits > 0 {
		return ends(bits)
	}
	l.warnings = append(l.warnings, fmt.Sprintf("no protected file or debug information gives the parameters of %s, so a block just short of 128, 256, 32,768 "+
		"or 65,536 bytes gets no record, and loses its bounds once its pointer is stored", function))
	return ends(8) | ends(16) | ends(32)
}

// The flags that tell the runtime what to do about a bad free. The last two are those of a site.
const (
	reportBadFree = 1
	trapFlag      = 4
	logFlag       = 8
)

// badFreeFlags is 0 if a family may have blocks that the runtime has not seen.
func (l *firmwareLink) badFreeFlags(probe *bareImage, family []firmware.HeapFunction) int {
	if way := l.wayRound(probe, family); way != "" {
		l.warnings = append(l.warnings, fmt.Sprintf("a bad free of a block from %s is not reported, since %s", family[0].Name, way))
		return 0
	}
	for action, flag := range map[string]int{"trap": trapFlag, "log": logFlag} {
		if len(l.protected) > 0 && !slices.ContainsFunc(l.protected, func(o record.Object) bool { return o.OnViolation != action }) {
			return reportBadFree | flag
		}
	}
	return reportBadFree
}

// notAllocating are the functions of well-known allocators that neither hand out blocks nor take them back.
var notAllocating = []string{"malloc_usable_size", "_malloc_usable_size_r", "mallinfo", "_mallinfo_r", "malloc_stats", "malloc_trim", "_malloc_trim_r", "mallopt",
	"_sbrk", "sbrk", "xPortGetFreeHeapSize", "xPortGetMinimumEverFreeHeapSize", "xPortResetHeapMinimumEverFreeHeapSize", "vPortGetHeapStats",
	"vPortDefineHeapRegions"}

// wayRound says how a family's blocks could be handed out unseen, or returns "". --wrap does not act on a call within an object.
func (l *firmwareLink) wayRound(probe *bareImage, family []firmware.HeapFunction) string {
	all := l.record.HeapFunctions()
	isOurs := func(name string) bool {
		return slices.ContainsFunc(family, func(f firmware.HeapFunction) bool { return f.Name == name })
	}
	for _, name := range all {
		f := slices.IndexFunc(family, func(f firmware.HeapFunction) bool { return f.Name == name && f.Size != 0 })
		p := l.inputs.providerOf(name)
		switch {
		case !canWrap(probe, name):
		case p == nil && f >= 0:
			return "no object on the line defines " + name + " in machine code"
		case p == nil:
		case !isOurs(name) && slices.ContainsFunc(p.uses, isOurs):
			return name + " may take its memory from there"
		case f >= 0 && !l.isProtectedFunction(name):
			for _, other := range l.inputs.entrances(p) {
				if !slices.Contains(all, other) && !slices.Contains(notAllocating, other) && findDefined(probe.symbols, other) != nil && !strings.HasPrefix(other, "__") {
					return other + ", in the same legacy file, may allocate one unseen"
				}
			}
		}
	}
	return ""
}

func (l *firmwareLink) isProtectedFunction(name string) bool {
	return slices.ContainsFunc(l.protected, func(o record.Object) bool { return slices.Contains(o.Functions, name) })
}
