# `make deb` and `make rpm` wrap what `make install` stages.

VERSION ?= $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
DEB_DIR ?= target/debian
RPM_DIR ?= target/rpm

.PHONY: deb rpm

deb: $(PRODUCT)
	@scripts/deps deb
	rm -rf $(DEB_DIR) && mkdir -p $(DEB_DIR)/build
	cp -r packaging/debian $(DEB_DIR)/build/
	sed -i 's/@VERSION@/$(VERSION)/; s/@DATE@/$(shell date -R)/' $(DEB_DIR)/build/debian/changelog
	cd $(DEB_DIR)/build && MAKEFLAGS= PROJECT="$(CURDIR)" dpkg-buildpackage --build=binary --no-sign
	rm -r $(DEB_DIR)/build

rpm: $(PRODUCT)
	@scripts/deps rpm
	rm -rf $(RPM_DIR) && mkdir -p $(RPM_DIR)
	MAKEFLAGS= rpmbuild -bb --quiet packaging/rpm/tierlock.spec \
		--define "project $(CURDIR)" --define "release_version $(VERSION)" \
		--define "_topdir $(abspath $(RPM_DIR))/build" --define "_dbpath $(abspath $(RPM_DIR))/build/db" \
		--define "_rpmdir $(abspath $(RPM_DIR))" --define "_rpmfilename %%{NVRA}.rpm"
	rm -r $(RPM_DIR)/build
