#!/usr/bin/env bash
# Runs as process 1 of new mount, PID and network namespaces. Turns them into a throw-away copy of
# this system, whose every write goes to memory, and holds them open until standard input closes.
# Usage: machine.sh SCRATCH_DIR PROJECT_DIR
set -euo pipefail
scratch=$1 project=$2 root=$1/root

mount -t tmpfs tmpfs "$scratch"
mkdir "$scratch"/{upper,work,root}
mount -t overlay overlay -o "lowerdir=/,upperdir=$scratch/upper,workdir=$scratch/work" "$root"

for dir in dev run tmp; do
    mount -t tmpfs -o mode=755 tmpfs "$root/$dir"
done
cp -a /dev/{null,zero,full,random,urandom,tty} "$root/dev"
mkdir "$root"/dev/{pts,shm}
chmod 1777 "$root"/{tmp,dev/shm}
mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
ln -s pts/ptmx "$root/dev/ptmx"
ln -s /proc/self/fd "$root/dev/fd"
mount -t proc proc "$root/proc"
mkdir -p "$root$project" "$root/old"
mount --bind -o ro "$project" "$root$project"
tar -C "$project/target/servers/root" -c . |
    tar -C "$root" -x --keep-directory-symlink --no-overwrite-dir --no-same-owner

ip link set lo up
cd "$root"
pivot_root . old
umount -l /old
echo ready
read -r _ || true
