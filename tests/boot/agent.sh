#!/usr/bin/env bash
# Runs in the guest. Takes a script per line, and answers with its exit code, output and errors.
# Text goes both ways in base64.
exec <>/dev/ttyS2 >&0
stty raw -echo clocal
echo ready
while read -r script; do
    base64 -d <<<"$script" >/run/agent.sh
    bash -e /run/agent.sh </dev/null >/run/agent.out 2>/run/agent.err
    echo "$? $(base64 -w0 /run/agent.out) $(base64 -w0 /run/agent.err)"
    rm /run/agent.{sh,out,err}
done
