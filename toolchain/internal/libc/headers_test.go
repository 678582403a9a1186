package libc

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
	"aegis/toolchain/llvmir"
)

// withoutRow gives the reason why each of these needs none.
var withoutRow = map[string]string{
	"__fdelt_chk":         "it takes no pointer",
	"__longjmp_chk":       "it checks a frame, and not a buffer",
	"pthread_setspecific": "its attribute says that the pointer is not accessed",
}

const headers = `arpa/inet dirent err error execinfo fcntl grp gshadow iconv inttypes libgen malloc monetary net/if netdb poll pthread pwd
	regex sched setjmp shadow stdio stdlib string strings sys/epoll sys/random sys/select sys/socket sys/stat sys/time sys/uio
	sys/xattr syslog time uchar unistd wchar`

var declaration = regexp.MustCompile(`(?s)\bextern [^(;{]*?(\w+) ?\([^;{]*;`)

// A declared is a function of the C library: its name in C, and what a call of it becomes.
type declared struct {
	name, symbol string
	hasAccess    bool
	signature    Signature
}

func declarations(t *testing.T, flags ...string) (list []declared) {
	var source strings.Builder
	for _, header := range strings.Fields(headers) {
		fmt.Fprintf(&source, "#include <%s.h>\n", header)
	}
	clang := func(more ...string) []byte {
		cmd := exec.Command(testenv.Clang(t), slices.Concat(flags, more, []string{"-D_GNU_SOURCE", "-w", "-xc", "-", "-o", "-"})...)
		cmd.Stdin = strings.NewReader(source.String())
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return out
	}
	// glibc keeps the attribute from a compiler that claims to be older than GCC 10.
	accessing := map[string]bool{}
	for _, m := range declaration.FindAllStringSubmatch(string(clang("-E", "-P", "-fgnuc-version=12")), -1) {
		accessing[m[1]] = accessing[m[1]] || strings.Contains(m[0], "__access__")
	}
	matches := declaration.FindAllStringSubmatch(string(clang("-E", "-P")), -1)
	source.WriteString("void *all[] = {")
	for _, m := range matches {
		if !slices.Contains([]string{"void", "alloca", "__attribute__"}, m[1]) {
			list = append(list, declared{name: m[1], hasAccess: accessing[m[1]]})
			source.WriteString("&" + m[1] + ",")
		}
	}
	source.WriteString("};")
	module, err := llvmir.Parse("headers.ll", clang("-S", "-emit-llvm", "-Xclang", "-disable-llvm-passes"))
	if err != nil {
		t.Fatal(err)
	}
	all := module.Variables[slices.IndexFunc(module.Variables, func(g *llvmir.Global) bool { return g.Name == "all" })]
	for i, address := range all.Init.(*llvmir.Const).Elems {
		g := address.(*llvmir.Global)
		list[i].symbol, list[i].signature = g.Name, signatureOf(g.ValueType, module.Layout.PointerSize)
	}
	return list
}

func signatureOf(function *llvmir.Type, wordBytes int64) Signature {
	typeOf := func(t *llvmir.Type) Type {
		if t.Kind == llvmir.Array && t.Len == 1 { // as 32-bit Arm passes a va_list
			t = t.Elem
		}
		if t.Kind == llvmir.Int {
			return map[bool]Type{false: Int32, true: Int64}[t.Bits > 32]
		}
		if known, ok := map[llvmir.TypeKind]Type{llvmir.Void: Void, llvmir.Pointer: Pointer}[t.Kind]; ok {
			return known
		}
		return Other
	}
	s := Signature{Result: typeOf(function.Elem), Variadic: function.Variadic, Word: map[int64]Type{4: Int32, 8: Int64}[wordBytes]}
	for _, param := range function.Fields {
		s.Params = append(s.Params, typeOf(param))
	}
	return s
}

func TestTableCoversTheHeaders(t *testing.T) {
	for _, flags := range []string{"--target=x86_64-linux-gnu", "--target=aarch64-linux-gnu",
		"--target=i686-linux-gnu -D_TIME_BITS=64 -D_FILE_OFFSET_BITS=64", "--target=arm-linux-gnueabihf"} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			list, accessing := declarations(t, append(strings.Fields(flags), "-O2", "-D_FORTIFY_SOURCE=2")...), 0
			for _, d := range list {
				if d.hasAccess {
					accessing++
				}
				twin, isTwin := strings.CutSuffix(strings.TrimPrefix(d.symbol, "__"), "_chk")
				switch {
				case withoutRow[d.symbol] != "":
				case Has(d.symbol) && Find(d.symbol, d.signature) == nil:
					t.Errorf("the row for %s does not fit %v", d.symbol, d.signature)
				case !Has(d.symbol) && (d.hasAccess || isTwin || Has(d.name)):
					t.Errorf("%s, which is called as %s, has no row", d.name, d.symbol)
				case isTwin && !Has(twin):
					t.Errorf("%s has a fortified twin, and no row", twin)
				}
			}
			if accessing < 60 {
				t.Errorf("found only %d functions with the access attribute, among %d", accessing, len(list))
			}
		})
	}
}
