# `make rpm` has built the programs already, and defines `project` and `release_version`.
%global debug_package %{nil}
%global _build_id_links none

Name:     tierlock
Version:  %{release_version}
Release:  1%{?dist}
Summary:  PAM module that stops password guessing and spares the owner
License:  MIT AND OLDAP-2.8
Requires: pam
Recommends: authselect nftables

%description
Counts failed logins per account and per remote host, and applies tiered locks.
A lock shuts out strangers, and leaves the console, SSH keys and the addresses
that the owner logs in from open. Run "tierlock setup enable" to turn it on.

%install
make -C "%{project}" install DESTDIR="%{buildroot}" PREFIX=/usr FAMILY=redhat PAMDIR=/usr/lib64/security
install -D -m 644 "%{project}/LICENSE" "%{buildroot}/usr/share/licenses/tierlock/LICENSE"
chmod 755 "%{buildroot}"/usr/lib64/security/pam_tierlock*.so

%post
if command -v semodule >/dev/null; then
    semodule -X 200 -i /usr/share/selinux/packages/tierlock.cil || :
    restorecon -Ri /var/lib/tierlock /var/log/tierlock /run/tierlock || :
fi
systemd-sysusers tierlock.conf || :
systemd-tmpfiles --create tierlock.conf || :
systemctl daemon-reload || :
systemctl try-restart tierlock-broker.service tierlock-firewall.service tierlock-relay.service || :
if [ "$1" = 1 ]; then
    echo "tierlock is off. For a server on the internet, run: sudo tierlock setup enable --preset public-server --firewall"
else
    outdated=$(/usr/bin/tierlock doctor --upgrade) || echo "$outdated" >&2
fi

%preun
# This fails, and so keeps the module, while a stack that is kept by hand still names it.
if [ "$1" = 0 ]; then
    /usr/sbin/tierlock-setup disable || exit 1
    systemctl disable --now tierlock-broker.socket tierlock-broker.service tierlock-firewall.service tierlock-relay.service || :
fi

%postun
if [ "$1" = 0 ] && command -v semodule >/dev/null; then
    semodule -X 200 -r tierlock || :
fi

%files
%license /usr/share/licenses/tierlock
%doc /usr/share/doc/tierlock
/usr/bin/tierlock
/usr/sbin/*
/usr/lib64/security/pam_tierlock*.so
/usr/lib/systemd/system/tierlock-*
/usr/lib/sysusers.d/tierlock.conf
/usr/lib/tmpfiles.d/tierlock.conf
/usr/share/bash-completion/completions/tierlock
/usr/share/fish/vendor_completions.d/tierlock.fish
/usr/share/man/man?/*
/usr/share/selinux/packages/tierlock.cil
/usr/share/zsh/site-functions/_tierlock
