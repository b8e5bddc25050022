PREFIX ?= /usr
OWNER  := scripts/as-owner
CARGO  := $(OWNER) cargo
OUT    := target/release
BOOT   := target/boot
NODE_LINT := target/node/lint/node_modules/.bin

SOURCES  := Cargo.toml Cargo.lock $(shell find src conf/sshd -type f)
PRODUCT  := $(OUT)/.product
RIG      := $(OUT)/.rig

.PHONY: build try test test-boot test-mixed flood bench fuzz lint clean

build: $(PRODUCT)

$(PRODUCT): $(SOURCES)
	@$(CARGO) --version
	@scripts/deps build
	$(CARGO) build --release --locked
	$(CARGO) build --profile guard --locked -p pam_tierlock_guard
	@for shell in bash fish zsh; do $(OWNER) sh -c "$(OUT)/tierlock completions $$shell >$(OUT)/completion.$$shell"; done
	@$(OWNER) touch $@

# A PAM client and a stand-in verifier, for the tests and the benchmark.
$(RIG): Cargo.lock $(shell find tests/rig tests/verifier -type f)
	@scripts/deps build
	$(CARGO) build --release --locked -p tierlock-rig -p pam_verifier
	@$(OWNER) touch $@

# Without the daemon and without optimisation, so that the first run comes soon.
try:
	@$(CARGO) --version
	@scripts/deps build
	@$(CARGO) build --locked -p pam_tierlock -p tierlock -p tierlock-rig -p pam_verifier
	@target/debug/try

test:
	@scripts/deps build test services deb rpm
	$(MAKE) $(PRODUCT) $(RIG)
	$(CARGO) test --workspace --locked --no-fail-fast

# Boots Debian 13 in QEMU, as root. Only the first run builds the guest's base system.
test-boot: $(BOOT)/disk.img $(RIG)
	$(CARGO) test --workspace --locked --test boot -- --ignored $(ONLY)

$(BOOT)/base.done: tests/boot/base.sh
	@scripts/deps boot
	tests/boot/base.sh $(BOOT)
	@touch $@

$(BOOT)/disk.img: $(BOOT)/base.done $(PRODUCT) $(shell find conf packaging -type f) $(addprefix tests/boot/,agent.sh pack.sh prepare.sh)
	$(MAKE) deb DEB_DIR=$(BOOT)/deb
	tests/boot/pack.sh $(BOOT) $(BOOT)/deb/tierlock_*.deb

# A fleet of this tree and release 0.1.0, which is built from the git history.
EARLIER := target/earlier
test-mixed: $(EARLIER)/target/release/tierlockd $(PRODUCT) $(RIG)
	@scripts/deps test
	$(CARGO) test --workspace --locked --test daemon -- --ignored fleet_releases

$(EARLIER)/target/release/tierlockd:
	@scripts/deps build
	$(OWNER) mkdir -p $(EARLIER)
	$(OWNER) git archive --output $(EARLIER)/source.tar dcd93e9
	$(OWNER) tar -C $(EARLIER) -xf $(EARLIER)/source.tar
	$(CARGO) build --release --locked --manifest-path $(EARLIER)/Cargo.toml --target-dir $(EARLIER)/target

# One test of floods is too slow for the suite.
flood: $(PRODUCT) $(RIG)
	$(CARGO) test --workspace --locked --test faults -- --ignored

# PARTS names some of the benchmark's parts; by default all of them run.
bench: $(PRODUCT) $(RIG)
	@scripts/deps build test
	$(CARGO) run --release --locked -p tierlock-tests --bin bench -- $(PARTS)

# Needs cargo-fuzz. With no sanitizer, stable Rust will do.
FUZZ_SECONDS ?= 180
FUZZ_TARGETS ?= $(notdir $(wildcard fuzz/seeds/*))
fuzz:
	for target in $(FUZZ_TARGETS); do \
		$(OWNER) mkdir -p fuzz/corpus/$$target && \
		$(OWNER) env FUZZ_TARGET=$$target CARGO_PROFILE_RELEASE_LTO=off CARGO_PROFILE_RELEASE_STRIP=false \
			cargo fuzz run --features libfuzzer --sanitizer none --codegen-units 16 \
			parser fuzz/corpus/$$target fuzz/seeds/$$target -- -artifact_prefix=fuzz/artifacts/$$target- \
			-max_total_time=$(FUZZ_SECONDS) -timeout=10 -rss_limit_mb=2048 || exit; \
	done

lint:
	@scripts/deps build lint
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --features tierlock-fuzz/targets --locked -- -D warnings
	$(CARGO) check --workspace --locked
	/usr/bin/python3 -m pyflakes $$(git ls-files '*.py')
	$(NODE_LINT)/eslint --config scripts/eslint.config.mjs $$(git ls-files '*.js' '*.mjs')
	$(NODE_LINT)/tsc --noEmit --allowJs --checkJs --strict --target es2020 --typeRoots none $$(git ls-files 'src/*.js')
	mandoc -T lint -W warning docs/man/*
	shellcheck $$(git grep -lE '^#!.*(ba)?sh$$')

clean:
	$(CARGO) clean

include packaging/install.mk packaging/packages.mk
