#!/bin/sh
# Usage: missing.sh LIST
# Prints FILE:CALL for each system call that the library makes on its own account and LIST.txt lacks.
allowed=$(sed '/^#/d' "$(dirname "$0")/$1.txt" | tr ' ' '\n')
cd "$SOURCE" || exit
grep -roE --include='*.[cS]' '(syscall(_with|6)?\(|call [a-z]* = \{|mov [$])SYS_[a-z0-9_]+' os compress allocator shim |
    sed 's/:.*SYS_/ /; s|^[^ ]*/||' | sort -u | while read -r file call; do
    printf '%s\n' "$allowed" | grep -qx "$call" || echo "$file:$call"
done
