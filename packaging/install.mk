# `make install` and `make uninstall`. With DESTDIR they only copy and remove files.

# libpam looks in one folder, whatever PREFIX is.
PAMDIR ?= $(patsubst %/,%,$(dir $(firstword $(wildcard \
	/lib/$(shell $(CC) -print-multiarch 2>/dev/null)/security/pam_deny.so \
	/usr/lib64/security/pam_deny.so) /usr/lib/security/)))
DOCDIR := $(PREFIX)/share/doc/tierlock

# Each entry is MODE:SOURCE:TARGET.
into = $(foreach file,$(2),$(1):$(file):$(3)/$(notdir $(file)))
FILES = \
	644:$(OUT)/libpam_tierlock.so:$(PAMDIR)/pam_tierlock.so \
	755:$(OUT)/tierlock:$(PREFIX)/bin/tierlock \
	$(call into,644,$(wildcard conf/*.*[a-ce-z]),$(DOCDIR)/examples) \
	$(call into,644,$(wildcard conf/pam.d/*),$(DOCDIR)/examples/pam.d)
part = $(word $(1),$(subst :, ,$(2)))

define newline


endef

.PHONY: install uninstall

install: $(PRODUCT)
	$(foreach file,$(FILES),install -D -m $(call part,1,$(file)) $(call part,2,$(file)) "$(DESTDIR)$(call part,3,$(file))"$(newline))

uninstall:
	rm -f $(foreach file,$(FILES),"$(DESTDIR)$(call part,3,$(file))")
	rm -rf "$(DESTDIR)$(DOCDIR)"
