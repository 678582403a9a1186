.PHONY: test-configure bench-pass-through fuzz-wrapper

test-configure: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/wrapper -count=1 -timeout 30m -tags slow -run TestSlow

bench-pass-through: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/wrapper -run '^$$' -bench PassThrough -benchtime 400x

fuzz-wrapper:
	$(GO) test ./policy -run '^$$' -fuzz FuzzParse -fuzztime 1m
	$(GO) test ./internal/csource -run '^$$' -fuzz FuzzScan -fuzztime 1m
	$(GO) test ./internal/report -run '^$$' -fuzz FuzzBitcode -fuzztime 1m
	$(GO) test ./internal/reportlog -run '^$$' -fuzz FuzzRead -fuzztime 1m -fuzzminimizetime 10x
	$(GO) test ./internal/clangargs -run '^$$' -fuzz FuzzParse -fuzztime 1m
