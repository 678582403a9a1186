# `make test` runs one seed of these.
SEEDS ?= 40

.PHONY: random

random: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/optimiser -count=1 -timeout 0 -run Random -seeds $(SEEDS)
