#!/bin/sh
# Usage: under.sh LIST kill|fail COMMAND...
# Runs the command with only the system calls of LIST.txt.
list=$(dirname "$0")/$1.txt
shift
sed '/^#/d; s/[a-z0-9_]\+/__NR_&\n/g' "$list" | cpp -P -include asm/unistd.h | grep -o '^ *[0-9]\+' >numbers
exec "$SCENARIOS/only_calls" "$@" <numbers
