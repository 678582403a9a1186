# `make test` runs a sample of these. See docs/firmware.md.
TEST_PACKAGES += qemu-system-arm qemu-system-misc qemu-user \
	picolibc-arm-none-eabi gcc-arm-none-eabi binutils-arm-none-eabi libnewlib-arm-none-eabi \
	picolibc-riscv64-unknown-elf gcc-riscv64-unknown-elf binutils-riscv64-unknown-elf \
	$(foreach gnu,aarch64-linux-gnu arm-linux-gnueabihf riscv64-linux-gnu,gcc-$(gnu) binutils-$(gnu)) \
	$(foreach arch,arm64 armhf riscv64,libc6-dev-$(arch)-cross)

.PHONY: cross-conformance bench-firmware

bench-firmware: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/firmware -count=1 -v -run TestCost

cross-conformance: build test-packages
	AEGIS_TEST_BIN=$(abspath $(BIN)) $(GO) test ./tests/programs -count=1 -timeout 0 -run 'TestFirmware' -every-build
	set -e; for profile in aarch64-linux armv7-linux riscv64-linux qemu-cortex-m3 qemu-rv32; do \
		$(CONFORMANCE) -v -run 'TestTorture|TestSignatures' -profile $$profile $(CONFORMANCE_FLAGS); \
	done
