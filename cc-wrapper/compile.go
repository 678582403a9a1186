package ccwrapper

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/clangargs"
	"aegis/internal/firmware"
	"aegis/internal/lazy"
	"aegis/internal/proc"
	"aegis/toolchain"
)

// modeFlag returns the flag that makes one step produce what the user asked for, or else an object.
func (v *invocation) modeFlag() string {
	if v.line.Mode == clangargs.Assembly {
		return "-S"
	}
	return "-c"
}

// outputOf returns where clang puts the result of -c or -S, or "" to leave the choice to clang.
func (v *invocation) outputOf(s source) string {
	if o, ok := v.line.Last("-o"); ok {
		return o.Value
	}
	assembly, ir := v.line.Mode == clangargs.Assembly, v.line.Has("-emit-llvm")
	switch {
	case s.Kind == clangargs.Header:
		return "" // Its suffix depends on clang's version.
	case assembly && ir:
		return s.stem() + ".ll"
	case assembly:
		return s.stem() + ".s"
	case ir:
		return s.stem() + ".bc"
	}
	return s.stem() + ".o"
}

func (v *invocation) dependencyTarget(s source) string {
	if o, ok := v.line.Last("-o"); ok {
		return o.Value
	}
	return s.stem() + ".o"
}

// dependencyFlags returns what makes clang's dependency file the user's, with the policy in it.
func (v *invocation) dependencyFlags(s source) []string {
	if wanted, _, _ := v.line.Dependencies(); !wanted {
		return nil
	}
	return append(v.policyFlags(s), v.dependencyNames(s)...)
}

// dependencyNames spells out the names that the driver would derive from the user's -o, since the step
// that reads the source may have another.
func (v *invocation) dependencyNames(s source) (flags []string) {
	wanted, hasFile, hasTarget := v.line.Dependencies()
	if !wanted || s.isPreprocessed() { // The user should not be warned that our flags are unused.
		return nil
	}
	target := v.dependencyTarget(s)
	if !hasFile {
		flags = append(flags, "-MF", withSuffix(target, ".d"))
	}
	if !hasTarget {
		flags = append(flags, "-MQ", target)
	}
	return flags
}

// compile makes output from one source. extra holds further words for the clang that reads it.
func (v *invocation) compile(s source, output string, extra []string) error {
	if !s.Protected && v.legacyCC != "" {
		return v.compileLegacy(s, output)
	} else if !s.Protected {
		flags := slices.Concat(v.line.Flags(clangargs.Compile), extra, v.dependencyFlags(s))
		if output != "" {
			flags = append(flags, "-o", output)
		}
		return v.driver.Run(slices.Concat(flags, []string{v.modeFlag()}, s.Input()), nil)
	}
	err := v.protect(s, output, extra)
	if err != nil && isRegular(output) && !sameFile(output, s.Value) && !strings.HasPrefix(output, "/dev/") {
		_ = os.Remove(output) // As clang does: an older output must not pass for this one.
	}
	return err
}

func sameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

var notELF = lazy.Regexp(`^wasm|-(apple|darwin|macho|windows|win32|mingw|cygwin|uefi)`)

func (v *invocation) protect(s source, output string, extra []string) error {
	v, err := v.forClang()
	if err != nil {
		return fmt.Errorf("%s: %w", s.Value, err)
	}
	if v.gcc != nil {
		if extra, err = nil, v.gcc.showToGCC(s); err != nil {
			return err
		}
	}
	u, err := v.unit(s)
	if err != nil {
		return err
	}
	if target, ok := v.line.Last("--target=", "-target"); ok && !v.emitsModule(output) && notELF().MatchString(target.Value) {
		return fmt.Errorf("%s: cannot protect a file for %s, whose objects are not ELF; exclude the file in the policy", s.Value, target.Value)
	}
	u.Front = slices.Concat(u.Front, extra, v.dependencyFlags(s))
	if v.line.Has("-S") && v.line.Has("-c") {
		u.Front = append(u.Front, "-c") // clang 22 warns that it is unused
	}
	c := v.compiler
	if s.Value == "-" {
		c = c.Direct()
	}
	if v.line.Has(gcovFlags...) && output != "-" && (isRegular(output) || !exists(output)) {
		// Clang names the coverage files after its output, and launchers cannot follow that.
		u.IRPath, c = temporaryBeside(withSuffix(output, "")), c.Direct()
	}
	if err := v.planInner(&u, s, v.emitsModule(output)); err != nil {
		return err
	}
	if v.isForBoard() && u.IRPath == "" {
		dir, err := proc.TempDir()
		if err != nil {
			return err
		}
		u.IRPath = filepath.Join(dir, "unit.ll")
	}
	module, err := c.Module(u)
	if err != nil {
		return err
	}
	if v.emitsModule(output) {
		return writeModule(output, module)
	}
	u.GrantExemptions(module)
	code, err := toolchain.CheckedC(u.Name, module, u.Options)
	if err != nil {
		return err
	}
	if v.isForBoard() {
		code, u.Back = append(code, v.baseline(u)...), append(u.Back, "-fstack-size-section")
	}
	if err := v.writeSideFiles(s, u, code, output); err != nil {
		return err
	}
	if err := c.Emit(u, code, v.modeFlag(), "-o", output); err != nil || !v.line.Has("-g") || output == "-" {
		return err
	}
	if v.splitsDebug() {
		err = toolchain.RestoreDebugNames(withSuffix(output, ".dwo"))
	}
	return errors.Join(err, toolchain.RestoreDebugNames(output))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

var temporaries int

// temporaryBeside returns a name for an output that is removed later, while the side files that
// clang names by replacing its suffix stay.
func temporaryBeside(base string) string {
	temporaries++
	path := fmt.Sprintf("%s.aegis%d-%d", base, os.Getpid(), temporaries)
	proc.Temporary(path)
	return path
}

// unit describes a source to the toolchain.
func (v *invocation) unit(s source) (toolchain.Unit, error) {
	if err := v.line.CheckProtectable(); err != nil {
		return toolchain.Unit{}, fmt.Errorf("%s: %w", s.Value, err)
	}
	u := toolchain.Unit{
		Name: s.name, ReportName: v.line.MapPath(s.name), Input: s.Input(),
		Front: v.line.Flags(clangargs.Front), Back: v.line.Flags(clangargs.Back), Level: "-O0", FullDebug: v.line.FullDebug(),
		SystemDirs: v.systemDirs(s), AsmDirs: v.line.Values("-I", "-iquote", "-isystem", "-idirafter"),
		Options: toolchain.Options{Settings: s.Settings, Includes: s.includes, KeepChecks: v.noOptimize != ""},
	}
	if path := v.locate(s.Value); isRegular(path) {
		u.Texts = v.search().Texts(path)
	}
	if level, ok := v.line.Last("-O"); ok {
		u.Level = "-O" + level.Value
	}
	if flags := firmware.Restrictions(u.Back); len(flags) > 0 { // The link's line may lack them.
		u.Back = append(u.Back, `-DAEGIS_RESTRICTIONS=" `+strings.Join(flags, " ")+`"`)
	}
	if target, ok := v.line.Last("--target=", "-target"); ok {
		tuning := firmware.Tuning(target.Value, u.Level, u.Back)
		u.Front, u.Back = append(u.Front, tuning...), append(u.Back, tuning...)
	}
	if s.Policy != nil && s.Protected {
		u.Note, u.Firmware = map[string]string{"path": s.Path}, s.Policy.Firmware
	}
	if v.remarks != "" {
		u.Remarks = os.Stderr
	}
	if v.keep != "" {
		// Cleaning it as an absolute path keeps a source such as ../a.c inside the folder.
		u.Keep = filepath.Join(v.keep, filepath.Clean("/"+withSuffix(s.Value, "")))
	}
	return u, nil
}

// systemDirs returns the folders that the command line marks as the system's, but for any that
// holds the source itself.
func (v *invocation) systemDirs(s source) []string {
	var dirs []string
	file, _ := filepath.Abs(s.Value)
	for _, dir := range v.line.Values("-isystem", "-idirafter", "-isysroot", "--sysroot") {
		absolute, _ := filepath.Abs(dir)
		if relative, err := filepath.Rel(absolute, file); err == nil && !filepath.IsLocal(relative) {
			dirs = append(dirs, v.line.MapPath(dir))
		}
	}
	return dirs
}

// Module compiles one C file to an encoded MSWASM module, exactly as aegis-cc does on the way to an
// object, whether or not the policy matches the file.
func Module(path string, flags []string) ([]byte, error) {
	v, s, err := oneSource(path, flags)
	if err != nil {
		return nil, err
	} else if s.Kind != clangargs.C {
		return nil, fmt.Errorf("%s: expected one C file, and only flags after --", path)
	}
	if v, err = v.forClang(); err != nil {
		return nil, err
	}
	u, err := v.unit(s)
	if err != nil {
		return nil, err
	}
	u.Front = append(u.Front, v.dependencyFlags(s)...)
	if err := v.planInner(&u, s, true); err != nil {
		return nil, err
	}
	return v.compiler.Module(u)
}

// oneSource prepares the compile of one file. If clang does not know its suffix, it is C.
func oneSource(path string, flags []string) (*invocation, source, error) {
	words, err := clangargs.Expand(flags)
	if err != nil {
		return nil, source{}, err
	}
	s, words, err := readSettings(words)
	if err != nil {
		return nil, source{}, err
	}
	if clangargs.KindOf(path) == clangargs.Linkable {
		words = append([]string{"-x", "c"}, words...)
	}
	v, err := newInvocation(CC, s, append(words, "--", path))
	if err != nil {
		return nil, source{}, err
	}
	if err := v.applyProfile(); err != nil {
		return nil, source{}, err
	}
	sources, err := v.decide()
	if err != nil {
		return nil, source{}, err
	} else if len(sources) != 1 || sources[0].Value != path {
		return nil, source{}, fmt.Errorf("%s: expected one C file, and only flags after --", path)
	}
	v.offerHeader(sources)
	return v, sources[0], nil
}
