GO ?= go
BIN ?= bin
PREFIX ?= /usr/local

# Every Debian package that `make demo` and `make test` need. Both install what is missing.
DEMO_PACKAGES := clang-19 libc6-dev binutils
TEST_PACKAGES := $(DEMO_PACKAGES) \
	clang-16 clang-22 lld-19 llvm-19 libclang-rt-19-dev g++ \
	gcc-12-source xz-utils \
	cmake ninja-build meson autoconf automake libtool \
	ccache distcc bear gdb git

STATICCHECK := honnef.co/go/tools/cmd/staticcheck@v0.8.2

.PHONY: build test test-packages lint clean

build:
	@command -v $(GO) >/dev/null || { echo "Aegis needs Go 1.24 or later: https://go.dev/dl/" >&2; exit 1; }
	CGO_ENABLED=0 $(GO) build -trimpath -o $(BIN)/ ./cmd/...

test-packages:
	@scripts/need-packages $(TEST_PACKAGES)

# The tests run programs that Go's test cache cannot see into, hence -count=1.
test: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test -count=1 -timeout 20m ./...

lint:
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "needs gofmt: $$unformatted" >&2; exit 1; }
	$(GO) vet ./...
	$(GO) run $(STATICCHECK) ./...

clean:
	rm -rf bin build dist

# Long suites and benchmarks, each with a target of its own.
include $(wildcard tests/*.mk)
