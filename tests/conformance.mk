# `make test` runs a fixed sample of these. See docs/conformance.md.
TEST_PACKAGES += csmith libcsmith-dev duktape-dev libstb-dev libxxhash-dev

CONFORMANCE = AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/conformance -count=1 -timeout 0

.PHONY: conformance csmith scaling

conformance: build test-packages
	$(CONFORMANCE) -v -skip TestCsmith -full $(CONFORMANCE_FLAGS)

csmith: build test-packages
	$(CONFORMANCE) -v -run TestCsmith -full $(CONFORMANCE_FLAGS)

# Peak memory belongs to a process, so Duktape gets one of its own.
scaling: test-packages
	$(CONFORMANCE) -run '^$$' -bench Scaling -benchtime 3x
	$(CONFORMANCE) -run '^$$' -bench DuktapeMemory -benchtime 1x
