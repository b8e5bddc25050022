PREFIX ?= /usr
CARGO  := scripts/cargo
OUT    := target/release

SOURCES  := Cargo.toml Cargo.lock $(shell find src -type f)
PRODUCT  := $(OUT)/.product
RIG      := $(OUT)/.rig

.PHONY: build try test lint clean

build: $(PRODUCT)

$(PRODUCT): $(SOURCES)
	@scripts/deps build
	$(CARGO) build --release --locked
	@touch $@

# A PAM client and a stand-in verifier, for `make try`, the tests and the benchmark.
$(RIG): Cargo.lock $(shell find tests/rig tests/verifier -type f)
	@scripts/deps build
	$(CARGO) build --release --locked -p tierlock-rig -p pam_verifier
	@touch $@

try: $(PRODUCT) $(RIG)
	@$(OUT)/try

test:
	@scripts/deps build test
	$(MAKE) $(PRODUCT) $(RIG)
	$(CARGO) test --workspace --locked --no-fail-fast

lint:
	@scripts/deps build lint
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	$(CARGO) check --workspace --locked
	shellcheck $$(git grep -lE '^#!.*(ba)?sh$$')

clean:
	$(CARGO) clean

include packaging/install.mk
