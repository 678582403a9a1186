package gcc

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/lazy"
)

// machineFlags returns clang's flags for the processor and the ABI. They take the place of the user's own for those.
func (s *Setup) machineFlags() []string {
	_, system, _ := strings.Cut(s.triple, "-")
	switch {
	case s.has("__arm__"):
		return append([]string{s.TargetFlag()}, s.armFlags()...)
	case s.has("__riscv"):
		model := map[bool]string{false: "medlow", true: "medany"}[s.has("__riscv_cmodel_medany")]
		flags := []string{fmt.Sprintf("--target=riscv%d-%s", s.number("__riscv_xlen"), system), "-mcmodel=" + model}
		return append(flags, "-march="+s.setting("-march="), "-mabi="+s.setting("-mabi="))
	case strings.HasPrefix(system, "linux") && s.has("__x86_64__"):
		return []string{"--target=x86_64-pc-" + system} // as clang spells its default, so both share a runtime
	case strings.HasPrefix(system, "linux") && s.has("__i386__"):
		return []string{"--target=i386-pc-" + system}
	}
	return []string{s.TargetFlag()}
}

// replaces reports whether machineFlags says all that an option does.
func (s *Setup) replaces(option string) bool {
	name, _, _ := strings.Cut(option, "=")
	return s.has("__arm__") && slices.Contains([]string{"-mcpu", "-march", "-mtune", "-mfpu", "-mfloat-abi", "-msoft-float", "-mhard-float"}, name) ||
		s.has("__riscv") && slices.Contains([]string{"-mcpu", "-march", "-mtune", "-mabi", "-mcmodel"}, name)
}

// sharedExtensions are those of ARM's -mcpu and -march that both compilers spell alike. The rest choose the FPU.
var sharedExtensions = []string{"dsp", "nodsp", "mve", "mve.fp", "nomve", "nomve.fp", "crc", "crypto", "sec", "mp", "idiv", "pacbti", "nopacbti"}

func (s *Setup) armFlags() []string {
	option := "-mcpu="
	if s.setting(option) == "" {
		option = "-march="
	}
	parts := strings.Split(s.setting(option), "+")
	name := strings.TrimSuffix(parts[0], ".small-multiply")
	for _, extension := range parts[1:] {
		if slices.Contains(sharedExtensions, extension) {
			name += "+" + extension
		}
	}
	abi := "softfp"
	if s.has("__ARM_PCS_VFP") {
		abi = "hard"
	} else if s.has("__SOFTFP__") {
		abi = "soft"
	}
	// With -meabi gnu clang calls memcpy, as GCC does, and not __aeabi_memcpy, which a small library lacks.
	return []string{option + name, "-mfloat-abi=" + abi, "-mfpu=" + s.armFPU(), "-meabi", "gnu",
		map[bool]string{false: "-marm", true: "-mthumb"}[s.has("__thumb__")],
		map[bool]string{false: "-fno-short-enums", true: "-fshort-enums"}[s.number("__ARM_SIZEOF_MINIMAL_ENUM") == 1],
		map[bool]string{false: "-mlittle-endian", true: "-mbig-endian"}[s.has("__ARMEB__")]}
}

// armFPU names the unit that the macros describe. GCC's default is "auto", and clang's is often a larger one.
func (s *Setup) armFPU() string {
	const double = 8 // a bit of __ARM_FP
	hasDouble, version := s.number("__ARM_FP")&double != 0, s.number("__ARM_ARCH")
	isM, fused := s.number("__ARM_ARCH_PROFILE") == 'M', s.has("__ARM_FEATURE_FMA")
	for _, row := range []struct {
		applies bool
		name    string
	}{
		{!s.has("__ARM_FP"), "none"},
		{s.setting("-mfpu=") != "" && s.setting("-mfpu=") != "auto", s.setting("-mfpu=")},
		{isM && hasDouble, "fpv5-d16"},
		{isM && version >= 8, "fpv5-sp-d16"},
		{isM, "fpv4-sp-d16"},
		{s.has("__ARM_NEON") && version >= 8, "neon-fp-armv8"},
		{s.has("__ARM_NEON") && fused, "neon-vfpv4"},
		{s.has("__ARM_NEON"), "neon"},
		{!hasDouble, "vfpv3xd"},
		{fused, "vfpv4-d16"},
		{version >= 7, "vfpv3-d16"},
	} {
		if row.applies {
			return row.name
		}
	}
	return "vfpv2"
}

// defaults gives the flag for each macro that shows a default of GCC's build or specs. A later row wins.
var defaults = []struct{ macro, value, flag string }{
	{"__PIC__", "1", "-fpic"}, {"__PIC__", "2", "-fPIC"}, {"__PIE__", "1", "-fpie"}, {"__PIE__", "2", "-fPIE"},
	{"__SSP__", "1", "-fstack-protector"}, {"__SSP_ALL__", "2", "-fstack-protector-all"}, {"__SSP_STRONG__", "3", "-fstack-protector-strong"},
	{"__CET__", "3", "-fcf-protection=full"}, {"__CHAR_UNSIGNED__", "1", "-funsigned-char"}, {"__SIZEOF_WCHAR_T__", "2", "-fshort-wchar"},
	{"__STDC_VERSION__", "201112L", "-std=gnu11"}, {"__STDC_VERSION__", "201710L", "-std=gnu17"}, {"__STDC_VERSION__", "202311L", "-std=gnu2x"},
}

// defaultFlags go before the user's.
func (s *Setup) defaultFlags() []string {
	flags := []string{"-fno-pic", "-fsigned-char"}
	for _, row := range defaults {
		if s.macros[row.macro] == row.value {
			flags = append(flags, row.flag)
		}
	}
	if s.number("__GNUC__") < 10 {
		flags = append(flags, "-fcommon")
	}
	if level := s.macros["_FORTIFY_SOURCE"]; level != "" {
		flags = append(flags, "-D_FORTIFY_SOURCE="+level)
	}
	return flags
}

// typeMacro matches what <stdint.h> is made from. On ARM, GCC's int32_t is a long and its int_fast8_t has four bytes.
var typeMacro = lazy.Regexp(`^__(U?INT(_LEAST|_FAST)?\d+|WINT|SIG_ATOMIC)_(TYPE__|MAX__|MIN__|WIDTH__|C\(c\))$`)

func (s *Setup) typeFlags() []string {
	var flags []string
	for _, macro := range slices.Sorted(maps.Keys(s.macros)) {
		if typeMacro().MatchString(macro) {
			flags = append(flags, "-U"+strings.TrimSuffix(macro, "(c)"), "-D"+macro+"="+s.macros[macro])
		}
	}
	return flags
}

func each(option string, values []string) []string {
	var words []string
	for _, value := range values {
		words = append(words, option, value)
	}
	return words
}

// RuntimeFlags returns the flags with which clang compiles code that is to join this compiler's in a link.
// The first is --target. The headers name the C library's unless those are the system's own, which clang finds.
func (s *Setup) RuntimeFlags() (machine, headers []string) {
	dirs := slices.Concat(s.before, s.after)
	if len(dirs) > 0 && !slices.Contains(dirs, "/usr/include") {
		headers = append([]string{"-nostdlibinc"}, each("-idirafter", dirs)...)
	}
	if s.IsClang() {
		return append([]string{s.TargetFlag()}, s.line.Flags(clangargs.Link)...), nil
	}
	machine = s.machineFlags()
	for _, arg := range s.line.Args {
		if rule := ruleFor(arg); rule.action == keep && !s.replaces(arg.Name) || rule.action == translate {
			machine = append(machine, strings.Fields(cmp.Or(rule.to, arg.Name))...)
		}
	}
	return machine, headers
}
