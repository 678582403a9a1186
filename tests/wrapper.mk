.PHONY: bench-pass-through fuzz-wrapper

bench-pass-through: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/wrapper -run '^$$' -bench PassThrough -benchtime 200x

fuzz-wrapper:
	$(GO) test ./policy -run '^$$' -fuzz FuzzParse -fuzztime 1m
	$(GO) test ./internal/clangargs -run '^$$' -fuzz FuzzParse -fuzztime 1m
