#!/usr/bin/env bash
# Windows' Node under Wine, as a program of this machine. `.ci/tools` links .tools/bin/windows-node20
# and its like to this script, and the name that it is called by chooses the version.
#
# The machine's files are on Z:, so a Unix path needs no translation. Wine takes over this process,
# which a signal therefore reaches: SIGINT arrives as Ctrl-C.
set -euo pipefail
node=$(cd "$(dirname "$0")/../windows/node_modules/${0##*/windows-}/bin" && pwd)/node.exe

# Wine's drives are symlinks, one of them to /. Inside the project, the linter would follow it.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/wasi-lockfile
export WINEPREFIX=$cache/wine WINEARCH=win64 WINEDEBUG=-all
# No offer to download Mono or Gecko, no entries in the desktop's menu, and no debugger that waits.
export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe,winedbg.exe='
# Wine reads file names in the locale's encoding.
export LC_ALL=C.UTF-8

if [ ! -e "$WINEPREFIX/ready" ]; then
  mkdir -p "$cache"
  # Node refuses to start on the Windows 7 that Wine plays by default.
  flock --close "$cache" sh -c 'cd / && test -e "$0" || { wine winecfg -v win10 && wineserver --wait && touch "$0"; }' \
    "$WINEPREFIX/ready" </dev/null >>"$cache/wine.log" 2>&1
fi

# Other ways to the drive C:, which Wine does not have by itself: a share, and a volume's GUID.
drives=$WINEPREFIX/dosdevices volume='volume{00000000-0000-0000-0000-000000000043}'
if [ ! -e "$drives/$volume" ]; then
  mkdir -p "$drives/unc/server"
  ln -sfn ../../c: "$drives/unc/server/share"
  ln -sfn c: "$drives/$volume"
fi

# A terminal becomes a Windows console.
if [ -t 1 ]; then exec wine "$node" "$@"; fi

# Node cannot use a Unix pipe as its output there, so both outputs go through one file.
output=$(mktemp)
exec 3>>"$output" 4<"$output"
rm "$output"
tail --follow --lines=+1 --sleep-interval=0.05 --pid=$$ <&4 &
exec wine "$node" "$@" </dev/null >&3 2>&3 3>&- 4<&-
