#!/usr/bin/env bash
# Runs a guest, with no network, until standard input gives a line or closes. Then it cuts the power.
# Usage: qemu.sh DIR DISK SOCKET_DIR KERNEL_ARGUMENTS
set -euo pipefail
dir=$1 disk=$2 sockets=$3 arguments=$4 libs=$1/qemu/usr/lib/x86_64-linux-gnu
speed="mitigations=off norandmaps cryptomgr.notests no_timer_check tsc=reliable init_on_alloc=0"

QEMU_MODULE_DIR=$libs/qemu "$libs/ld-linux-x86-64.so.2" --library-path "$libs" \
    "$dir/qemu/usr/bin/qemu-system-x86_64" -L "$dir/qemu/usr/share/qemu" -L "$dir/qemu/usr/share/seabios" \
    -accel tcg -m 1024 -nodefaults -nic none -display none -no-reboot \
    -kernel "$dir/vmlinuz" -append "root=/dev/nvme0n1 rw console=ttyS0 quiet $speed $arguments" \
    -drive "file=$disk,format=raw,if=none,id=disk" -device nvme,drive=disk,serial=disk \
    -serial "file:$disk.log" -serial "unix:$sockets/terminal" -serial "unix:$sockets/agent" &
read -r _ || true
kill -KILL $!
wait
