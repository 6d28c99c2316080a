#!/usr/bin/env bash
# record.sh VOXKEEL READING NAME writes NAME.tar.gz here. README.md describes it. Needs root, iproute2 and nftables.
set -euo pipefail
if [ -z "${ISOLATED:-}" ]; then ISOLATED=1 exec unshare --net "$0" "$@"; fi
voxkeel=$(readlink -f "$1") reading=$(readlink -f "$2") name=$3 out=$PWD/$3.tar.gz
work=$(mktemp -d)
trap 'kill -9 $(jobs -p) 2>/dev/null || true; rm -rf "$work"' EXIT
cd "$work"
ip link set lo up

silence() { head -c $(($1 * 16000)) /dev/zero; }
words() { dd if="$reading" bs=16000 skip="$1" count="$2" status=none; }
cut_path() { nft 'add table inet cut; add chain inet cut in { type filter hook input priority 0; policy drop; }'; }

case $name in
  *-opus-srtp) flags=(--codec opus --srtp required) ;;
  *-pcmu) flags=(--codec pcmu,gsm --srtp off) ;;
esac
case $name in
  behind-*) silence 4; words 12 6; silence 1; words 0 6; silence 30 ;;
  *) silence 4; words 0 6; silence 30 ;;
esac >said.raw
# A WAV header: 16-bit mono at 8 kHz, of unknown length.
{ printf 'RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0\1\0\1\0\x40\x1f\0\0\x80\x3e\0\0\2\0\x10\0data\xff\xff\xff\xff'; cat said.raw; } >said.wav

mkdir caller callee
"$voxkeel" answer --spool callee/node.spool --record callee.wav "${flags[@]}" &
callee=$!
sleep 2
"$voxkeel" call sip:127.0.0.1 --spool caller/node.spool --play said.wav --record caller.wav --dtn-wait 1s "${flags[@]}" &
caller=$!
until compgen -G 'caller/calls/*/*/call.json' >/dev/null; do sleep .1; done
sleep 2
cut_path

case $name in
  hung-up-*) sleep 11; kill -9 $callee; kill -TERM $caller; wait $caller || true ;;
  killed-*) sleep 15; kill -9 $callee $caller ;;
  behind-*) sleep 21; nft delete table inet cut; sleep 2.5; kill -9 $callee $caller; rm -r caller ;;
esac
wait
tar --sort=name --owner=0 --group=0 --numeric-owner -c calle[er]/ | gzip -9n >"$out"
