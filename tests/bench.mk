# See docs/performance.md. BENCH_FLAGS=-h lists the options.
.PHONY: bench

bench: build
	@scripts/need-packages $(DEMO_PACKAGES) libclang-rt-19-dev gcc-12-source xz-utils duktape-dev libstb-dev libxxhash-dev time \
		libjemalloc-dev libmimalloc-dev libgoogle-perftools-dev
	$(GO) run ./tests/bench -bin $(BIN) $(BENCH_FLAGS)
