GO ?= go
BIN ?= bin
DIST ?= dist
PREFIX ?= /usr/local

# Every Debian package that `make demo` and `make test` need. Both install what is missing.
DEMO_PACKAGES := clang-19 libc6-dev binutils
TEST_PACKAGES := $(DEMO_PACKAGES) \
	clang-16 clang-22 lld-16 lld-19 lld-22 llvm-19 libclang-rt-19-dev g++ \
	gcc-12-source xz-utils \
	qemu-user gcc-aarch64-linux-gnu gcc-arm-linux-gnueabihf gcc-riscv64-linux-gnu libc6-dev-arm64-cross libc6-dev-armhf-cross libc6-dev-riscv64-cross \
	libc6-dev-i386-cross libgcc-12-dev-i386-cross binutils-i686-linux-gnu \
	cmake ninja-build meson autoconf automake libtool \
	libjemalloc-dev libmimalloc-dev libgoogle-perftools-dev musl-dev musl-tools python3 valgrind \
	ccache distcc bear gdb git zsh fish bsdutils util-linux

STATICCHECK := honnef.co/go/tools/cmd/staticcheck@v0.8.2

.PHONY: build demo install uninstall dist test test-packages lint clean

build:
	@scripts/need-go $(GO) $(filter demo test,$(MAKECMDGOALS))
	CGO_ENABLED=0 $(GO) build -trimpath -o $(BIN)/ ./cmd/...
	@# Linux caches a file that Go's linker mapped in single pages. A copy gets larger ones, and starts a tenth faster.
	@set -e; cd $(BIN); for program in aegis-cc aegis-c++; do cp -p $$program .$$program.$$$$; mv .$$program.$$$$ $$program; done

demo: build
	@scripts/need-packages $(DEMO_PACKAGES)
	@scripts/demo $(abspath $(BIN)) $(CURDIR)/build/demo

PROGRAMS := aegis aegis-cc aegis-c++ aegis-ld
HEADER := toolchain/runtime/include/aegis.h
SHARE = $(DESTDIR)$(PREFIX)/share
# Each is the words of the aegis command that prints a file, then where the file goes.
GENERATED := schema:aegis/aegis.schema.json \
	completion+bash:bash-completion/completions/aegis \
	completion+zsh:zsh/site-functions/_aegis \
	completion+fish:fish/vendor_completions.d/aegis.fish

install: build
	install -D -m 755 -t "$(DESTDIR)$(PREFIX)/bin" $(addprefix $(BIN)/,$(PROGRAMS))
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/include" $(HEADER)
	@# A cross compiler needs a folder that holds none of the host's headers.
	install -D -m 644 -t "$(SHARE)/aegis/include" $(HEADER)
	install -D -m 644 -t "$(SHARE)/doc/aegis" $(wildcard README.md) aegis.yaml
	install -D -m 644 -t "$(SHARE)/doc/aegis/docs" $(wildcard docs/*.md)
	install -D -m 644 -t "$(SHARE)/doc/aegis/docs/guides" $(wildcard docs/guides/*.md)
	set -e; for entry in $(GENERATED); do \
		$(BIN)/aegis $$(echo $${entry%:*} | tr + ' ') | install -D -m 644 /dev/stdin "$(SHARE)/$${entry#*:}"; \
	done

uninstall:
	for program in $(PROGRAMS); do rm -f "$(DESTDIR)$(PREFIX)/bin/$$program"; done
	for entry in $(GENERATED); do rm -f "$(SHARE)/$${entry#*:}"; done
	rm -f "$(DESTDIR)$(PREFIX)/include/aegis.h" "$(SHARE)/aegis/include/aegis.h"
	rm -rf "$(SHARE)/doc/aegis"

dist:
	rm -rf $(DIST)/stage
	$(MAKE) install DESTDIR=$(DIST)/stage PREFIX=/usr
	packaging/dist $(DIST)/stage $(DIST)
	rm -rf $(DIST)/stage

test-packages:
	@scripts/need-packages $(TEST_PACKAGES)

# The tests run programs that Go's test cache cannot see into, hence -count=1.
test: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test -count=1 -timeout 20m ./...

lint:
	@scripts/need-go $(GO) install
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "needs gofmt: $$unformatted" >&2; exit 1; }
	$(GO) vet ./...
	$(GO) run $(STATICCHECK) ./...

clean:
	rm -rf bin build dist

# Long suites and benchmarks, each with a target of its own.
include $(wildcard tests/*.mk)
