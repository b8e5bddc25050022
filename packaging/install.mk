# `make install` and `make uninstall`. With DESTDIR they only copy and remove files.

# libpam looks in a fixed folder beside itself, whatever PREFIX is. A host may have a 32-bit one too.
LIBPAM = $(firstword $(filter /%/libpam.so.0,$(shell ldd /bin/su $(OUT)/libpam_tierlock.so 2>/dev/null)))
PAMDIR ?= $(dir $(or $(LIBPAM),$(error libpam is not to be found; set PAMDIR to the folder of pam_unix.so)))security
FAMILY ?= $(if $(wildcard /usr/share/pam-configs),debian,redhat)
UNITDIR ?= $(PREFIX)/lib/systemd/system
SHARE  := $(PREFIX)/share
DOCDIR := $(SHARE)/doc/tierlock

# Each entry is MODE:SOURCE:TARGET.
into = $(foreach file,$(wildcard $(1)),644:$(file):$(2)/$(notdir $(file)))
part = $(word $(1),$(subst :, ,$(2)))
FILES = \
	644:$(OUT)/libpam_tierlock.so:$(PAMDIR)/pam_tierlock.so \
	644:target/guard/libpam_tierlock_guard.so:$(PAMDIR)/pam_tierlock_guard.so \
	755:$(OUT)/tierlock:$(PREFIX)/bin/tierlock \
	755:packaging/tierlock-setup:$(PREFIX)/sbin/tierlock-setup \
	755:$(OUT)/tierlockd:$(PREFIX)/sbin/tierlockd \
	644:packaging/sysusers.conf:$(PREFIX)/lib/sysusers.d/tierlock.conf \
	644:packaging/tmpfiles.conf:$(PREFIX)/lib/tmpfiles.d/tierlock.conf \
	644:$(OUT)/completion.bash:$(SHARE)/bash-completion/completions/tierlock \
	644:$(OUT)/completion.fish:$(SHARE)/fish/vendor_completions.d/tierlock.fish \
	$(call into,packaging/systemd/*,$(UNITDIR)) \
	$(call into,docs/man/*.5,$(SHARE)/man/man5) \
	$(call into,docs/man/*.8,$(SHARE)/man/man8) \
	$(call into,README.md SECURITY.md,$(DOCDIR)) \
	$(call into,docs/*.md docs/*.png,$(DOCDIR)/docs) \
	$(call into,conf/*.toml conf/*.yml conf/nrpe.cfg conf/sudoers,$(DOCDIR)/conf) \
	$(call into,conf/pam.d/*,$(DOCDIR)/conf/pam.d) \
	$(call into,conf/sshd/*,$(DOCDIR)/conf/sshd) \
	$(foreach kind,filter.d jail.d,$(call into,conf/fail2ban/$(kind)/*,$(DOCDIR)/conf/fail2ban/$(kind))) \
	$(call into,packaging/selinux/*,$(SHARE)/selinux/packages) \
	$(FILES_$(FAMILY))
FILES_debian = \
	644:$(OUT)/completion.zsh:$(SHARE)/zsh/vendor-completions/_tierlock \
	$(call into,packaging/pam-configs/*,/usr/share/pam-configs)
FILES_redhat = 644:$(OUT)/completion.zsh:$(SHARE)/zsh/site-functions/_tierlock

define newline


endef

.PHONY: install uninstall

install: $(PRODUCT)
	@$(foreach file,$(FILES),install -C -D -m $(call part,1,$(file)) $(call part,2,$(file)) "$(DESTDIR)$(call part,3,$(file))"$(newline))
	@sed -i 's|=/usr/sbin/|=$(PREFIX)/sbin/|' "$(DESTDIR)$(UNITDIR)"/tierlock-*.service
ifeq ($(DESTDIR),)
	@if selinuxenabled 2>/dev/null; then semodule -X 200 -i $(SHARE)/selinux/packages/tierlock.cil \
		&& restorecon -Ri /var/lib/tierlock /var/log/tierlock /run/tierlock; fi
	@if command -v systemd-sysusers >/dev/null; then systemd-sysusers $(PREFIX)/lib/sysusers.d/tierlock.conf \
		&& systemd-tmpfiles --create $(PREFIX)/lib/tmpfiles.d/tierlock.conf; fi
	@if [ -d /run/systemd/system ]; then systemctl daemon-reload && systemctl try-restart 'tierlock-*.service'; fi
	@outdated=$$($(PREFIX)/bin/tierlock doctor --upgrade) || echo "$$outdated" >&2
	@echo "Installed. To protect a server on the internet, run:"
	@echo "  sudo $(PREFIX)/bin/tierlock setup enable --preset public-server --firewall"
endif

# A stack that still named the module could shut everyone out, so that stops the removal.
# The store, the journal and the policy stay.
uninstall:
ifeq ($(DESTDIR),)
	if [ -x $(PREFIX)/sbin/tierlock-setup ]; then $(PREFIX)/sbin/tierlock-setup disable; fi
	@if [ -d /run/systemd/system ]; then systemctl disable --now $(notdir $(wildcard packaging/systemd/*)) || true; fi
	@if selinuxenabled 2>/dev/null; then semodule -X 200 -r tierlock || true; fi
endif
	@rm -f $(foreach file,$(FILES),"$(DESTDIR)$(call part,3,$(file))")
	@rm -rf "$(DESTDIR)$(DOCDIR)"
