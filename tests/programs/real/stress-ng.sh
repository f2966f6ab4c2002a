#!/bin/bash
# Usage: stress-ng.sh STRESSOR...
# Runs each stressor alone, bounded in work, time and size, and prints the names of those that pass.
set -u

for name in "$@"; do
    case $name in
    vm | mmap | mremap | msync) bounds=("--$name-bytes" 2M "--$name-ops" 8) ;;
    malloc) bounds=(--malloc-bytes 64K --malloc-max 256 --malloc-ops 2000) ;;
    pthread) bounds=(--pthread-max 8 --pthread-ops 40) ;;
    memcpy | madvise) bounds=("--$name-ops" 2) ;;
    *) bounds=("--$name-ops" 40) ;;
    esac
    if stress-ng "--$name" 1 "${bounds[@]}" --timeout 2 --verify >"$name.log" 2>&1 &&
        ! grep -E 'fail:|error:|terminated' "$name.log" >&2; then
        echo "$name"
    fi
done
