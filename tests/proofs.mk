# The Coq proofs, and the tests that hold the code to their model. See docs/proofs.md.
PROOF_PACKAGES := coq
TEST_PACKAGES += $(PROOF_PACKAGES)

PROOFS := build/proofs
# Each list is in the order of its imports. The tests need only the first.
MODEL_FILES := Checks Witnesses Syntax Memory Machine Typing Modules Numbers Decode Extract
PROOF_FILES := Loops Lists Reach Confinement Safety Isolation Linking Slices Example

# Extraction writes to the current folder.
coq_compile = cd $(PROOFS) && for file in $(1); do \
	echo "coqc $$file.v"; \
	timeout 600 coqc -q -noglob -Q . Aegis -o $$file.vo "$(CURDIR)/proofs/$$file.v" || exit 1; done

.PHONY: proofs theorems

# `make test` compares the model with the code at seed 1, so this takes another.
PROOF_FLAGS ?= -seed 2

proofs: theorems build
	@scripts/need-packages $(DEMO_PACKAGES)
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./proofs -count=1 -timeout 0 $(PROOF_FLAGS)

theorems: $(PROOFS)/compiled
	@proofs/audit proofs $(PROOFS)

$(PROOFS)/model: $(MODEL_FILES:%=proofs/%.v) proofs/driver.ml
	@scripts/need-packages $(PROOF_PACKAGES)
	@mkdir -p $(PROOFS) && cp proofs/driver.ml $(PROOFS)
	@$(call coq_compile,$(MODEL_FILES))
	cd $(PROOFS) && ocamlopt -o model model.mli model.ml driver.ml

$(PROOFS)/compiled: $(PROOFS)/model $(PROOF_FILES:%=proofs/%.v)
	@$(call coq_compile,$(PROOF_FILES))
	@touch $@
