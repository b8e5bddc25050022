#!/usr/bin/env bash
# Builds what does not change between runs: QEMU, unpacked, and a Debian 13 tree without tierlock.
# Usage: base.sh DIR
set -euo pipefail
dir=$1
# A checkout gives this file a new date, which is no reason to build again.
if cmp -s "$0" "$dir/base.recipe"; then exit; fi

guest=(
    linux-image-cloud-amd64 systemd-sysv udev dbus libpam-systemd login procps iproute2
    openssh-server openssh-client sudo sudo-rs polkitd auditd wtmpdb libpam-wtmpdb
    selinux-policy-default policycoreutils setools vsftpd postfix curl jq nftables
)
# shellcheck disable=SC2016 # apt's own placeholder
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
[[ $mirror ]] || { echo "apt knows no Debian mirror; run apt-get update" >&2; exit 1; }

rm -rf --one-file-system "$dir"/{qemu,base,base.recipe}
mkdir -p "$dir"
mmdebstrap --variant=extract --include=qemu-system-x86 trixie "$dir/qemu" "$mirror"
mmdebstrap --variant=apt --include="${guest[*]}" trixie "$dir/base" "$mirror"
cp "$0" "$dir/base.recipe"
