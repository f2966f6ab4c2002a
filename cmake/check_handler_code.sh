#!/bin/bash
# Usage: check_handler_code.sh COMPILER RULES OBJECT...
# Links the handler code among the objects with no libc, so that the linker names each call that RULES does not allow.
# The objects need a section for each function: the linker then drops what handler code cannot reach.
set -euo pipefail

compiler=$1 rules=$2
shift 2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

words_of() { # KEYWORD
    sed -n "s/^$1 //p" "$rules" | tr ' ' '\n' | sed '/^$/d'
}

refuse() {
    echo "error: code that runs in a signal handler $1; see $rules" >&2
    exit 1
}

# An object's path ends with that of its source.
objects_of() { # KEYWORD
    words_of "$1" | sed 's|^|/|'
}

mapfile -t mixed < <(printf '%s\n' "$@" | grep -vFf <(objects_of program) | grep -Ff <(objects_of mixed))
mapfile -t handlers < <(printf '%s\n' "$@" | grep -vFf <(objects_of program && objects_of mixed))

# The linker would keep the constructors of the mixed files, which are start-up code.
ar qcs "$scratch/mixed.a" "${mixed[@]}"
objcopy --remove-section='.init_array*' "$scratch/mixed.a"
{
    nm --defined-only --extern-only "${handlers[@]}" | awk 'NF == 3 { print "--undefined=" $3 }'
    words_of root | sed 's/^/--require-defined=/'
    words_of allow | sed 's/.*/--defsym=&=0/'
} >"$scratch/options"

"$compiler" -static -nostdlib -Wl,--entry=0,--gc-sections,@"$scratch/options" "${handlers[@]}" "$scratch/mixed.a" -lgcc \
    -o "$scratch/linked" || refuse 'calls what it may not, as shown above'
thread_locals=$(readelf --wide --syms "$scratch/linked" | awk '$4 == "TLS" { printf " %s", $8 }')
[[ -z $thread_locals ]] || refuse "uses thread-local storage:$thread_locals"
