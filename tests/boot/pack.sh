#!/usr/bin/env bash
# Installs the package in a copy of the base tree, and packs that as DIR/disk.img.
# Installing inside the guest would take minutes, most of them to compile the SELinux policy.
# Usage: pack.sh DIR DEB
set -euo pipefail
dir=$1 deb=$2 here=$(dirname "$0") root=$1/root

rm -rf --one-file-system "$root" "$dir/disk.img"
cp -a --reflink=auto "$dir/base" "$root"
cp "$root"/boot/vmlinuz-* "$dir/vmlinuz"
cp "$deb" "$root/root/tierlock.deb"
install "$here/agent.sh" "$root/usr/local/sbin/agent"
install "$here/prepare.sh" "$root/root/prepare"
# The compiled policy is kept for as long as what it was made from stays the same.
policy=$dir/selinux-$(cat "$here"/../../packaging/{selinux/*,debian/postinst} "$root"/etc/selinux/*/policy/* | md5sum | cut -c-12).tar
if [[ -e $policy ]]; then cp "$policy" "$root/root/selinux.tar"; fi
env -i PATH=/usr/sbin:/usr/bin unshare --net --pid --fork --mount-proc="$root/proc" chroot "$root" /root/prepare
mv "$root/root/selinux.tar" "$policy"
mke2fs -q -t ext4 -d "$root" "$dir/disk.img" 2G
rm -rf --one-file-system "$root"
