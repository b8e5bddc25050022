#!/usr/bin/env bash
# Runs in the guest's tree before it is packed: users, sshd, the agent, tierlock and SELinux labels.
set -euo pipefail
[[ -e /root/tierlock.deb ]] || { echo "this is for the guest's tree; use make test-boot" >&2; exit 1; }

echo guest >/etc/hostname
echo 127.0.0.1 localhost guest >/etc/hosts
rm -f /boot/{initrd.img,vmlinuz}-* /etc/resolv.conf
systemd-machine-id-setup

useradd --create-home --shell /bin/sh --groups sudo alice
for user in bob user{1..12}; do useradd --create-home --shell /bin/sh "$user"; done
# yescrypt would take seconds under emulation.
printf '%s:correct horse\n' root alice bob user{1..12} | chpasswd -c SHA512
echo 'Defaults timestamp_timeout=0' >/etc/sudoers.d/always-ask

printf '%s\n' 'PerSourcePenalties no' 'KexAlgorithms curve25519-sha256' >/etc/ssh/sshd_config.d/tests.conf
# shellcheck disable=SC2016 # for askpass to expand
printf '#!/bin/sh\necho "$ANSWER"\n' >/usr/local/bin/askpass
chmod +x /usr/local/bin/askpass

cat >/etc/systemd/system/agent.service <<'UNIT'
[Unit]
After=multi-user.target
[Service]
ExecStart=/usr/local/sbin/agent
# As in an administrator's shell.
SELinuxContext=-unconfined_u:unconfined_r:unconfined_t:s0-s0:c0.c1023
[Install]
WantedBy=graphical.target
UNIT
sed '/dev-%i.device/s/dev-%i.device//' /usr/lib/systemd/system/serial-getty@.service >/etc/systemd/system/serial-getty@.service
systemctl --quiet enable agent serial-getty@ttyS1
rm /etc/systemd/system/multi-user.target.wants/{postfix,vsftpd}.service

# Emulation is slow, so the guest starts only what the tests need, and waits as long as it takes.
rm /usr/lib/systemd/system-generators/* /etc/update-motd.d/*
systemctl --quiet mask getty@tty1 getty-static modprobe@.service ldconfig kmod-static-nodes e2scrub_reap timers.target \
    systemd-{udevd,udev-trigger,udev-load-credentials,binfmt,modules-load,journal-catalog-update,tmpfiles-setup-dev{,-early}} \
    systemd-udevd-{control,kernel}.socket
echo DefaultTimeoutStartSec=10min >>/etc/systemd/system.conf
sed -i 's/^LOGIN_TIMEOUT.*/LOGIN_TIMEOUT 600/' /etc/login.defs

# Without its config, the package leaves SELinux alone.
if [[ -e /root/selinux.tar ]]; then rm /etc/selinux/config; fi
dpkg -i /root/tierlock.deb
if [[ -e /root/selinux.tar ]]; then
    tar -C / -xf /root/selinux.tar
else
    tar -C / -cf /root/selinux.tar etc/selinux var/lib/selinux
fi
rm -f /.autorelabel
setfiles -F -e /proc /etc/selinux/default/contexts/files/file_contexts /
