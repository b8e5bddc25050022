PREFIX ?= /usr
OWNER  := scripts/as-owner
CARGO  := $(OWNER) cargo
OUT    := target/release
NODE_LINT := target/node/lint/node_modules/.bin

SOURCES  := Cargo.toml Cargo.lock $(shell find src -type f)
PRODUCT  := $(OUT)/.product
RIG      := $(OUT)/.rig

.PHONY: build try test flood bench order fuzz lint clean

build: $(PRODUCT)

$(PRODUCT): $(SOURCES)
	@scripts/deps build
	$(CARGO) build --release --locked
	$(CARGO) build --profile guard --locked -p pam_tierlock_guard
	@for shell in bash fish zsh; do $(OWNER) sh -c "$(OUT)/tierlock completions $$shell >$(OUT)/completion.$$shell"; done
	@$(OWNER) touch $@

# A PAM client and a stand-in verifier, for `make try`, the tests and the benchmark.
$(RIG): Cargo.lock $(shell find tests/rig tests/verifier -type f)
	@scripts/deps build
	$(CARGO) build --release --locked -p tierlock-rig -p pam_verifier
	@$(OWNER) touch $@

try: $(PRODUCT) $(RIG)
	@$(OUT)/try

test:
	@scripts/deps build test services deb rpm
	$(MAKE) $(PRODUCT) $(RIG)
	$(CARGO) test --workspace --locked --no-fail-fast

# The one test that is too slow for the suite.
flood: $(PRODUCT) $(RIG)
	$(CARGO) test --workspace --locked --test faults -- --ignored

# PARTS names some of the benchmark's parts; by default all of them run.
bench: $(PRODUCT) $(RIG)
	@scripts/deps build test
	$(CARGO) run --release --locked -p tierlock-tests --bin bench -- $(PARTS)

# Rewrites src/pam/hot-code.ld. Needs valgrind.
order: $(PRODUCT) $(RIG)
	$(CARGO) rustc --release --locked -p pam_tierlock -- -C strip=none
	$(CARGO) run --release --locked -p tierlock-tests --bin bench -- --order

# Needs cargo-fuzz and a nightly toolchain.
FUZZ_SECONDS ?= 180
fuzz:
	for target in $$($(CARGO) +nightly fuzz list); do \
		mkdir -p fuzz/corpus/$$target && \
		CARGO_PROFILE_RELEASE_LTO=off $(CARGO) +nightly fuzz run --features libfuzzer --sanitizer none \
			$$target fuzz/corpus/$$target fuzz/seeds/$$target \
			-- -max_total_time=$(FUZZ_SECONDS) -timeout=10 || exit; \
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
