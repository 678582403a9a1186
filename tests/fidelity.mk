# `make test` runs a sample of these. See docs/fidelity.md.
.PHONY: fidelity terms

fidelity: build test-packages
	set -e; for clang in clang-16 clang-19 clang-22; do \
		AEGIS_CLANG=$$clang AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/fidelity -count=1 -timeout 0 -full; \
	done

terms: test-packages
	$(GO) test ./toolchain/internal/terms -count=1 -timeout 0 -full
