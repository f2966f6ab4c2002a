#!/bin/sh
# Usage: check.sh holds|PROPERTY MACRO...
# Searches every state of protocol.pml with the macros defined. With "holds", passes if there is no counterexample.
# With the name of a property, or "deadlock", passes if that is what the counterexample breaks.
set -eu

expected=$1
shift
for macro; do
    set -- "$@" "-D$macro"
    shift
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp "$(dirname "$0")"/*.pml "$work"
cd "$work"

# A mutant fails within a few states, so optimizing its verifier would take longer than running it.
case $expected in
holds) optimization=-O1 wanted='errors: 0$' ;;
deadlock) optimization=-O0 wanted='^pan:1: invalid end state' ;;
*) optimization=-O0 wanted="^pan:1: assertion violated $expected " ;;
esac

spin "$@" -a protocol.pml
cc "$optimization" -w -DSAFETY -DNOFAIR -DMEMLIM=2048 -o pan pan.c
./pan -n -m1000000 -w23 >report || true
cat report

if [ "$expected" = holds ] && grep -qE 'Search not completed|max search depth too small' report; then
    echo "the search was not exhaustive"
elif grep -q "$wanted" report; then
    exit 0
fi
echo "expected: $expected"
if [ -f protocol.pml.trail ]; then
    spin "$@" -t -p protocol.pml | tail -n 200
fi
exit 1
