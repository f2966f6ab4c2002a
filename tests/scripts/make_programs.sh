#!/bin/sh
# make_programs.sh: fills the working directory with programs of each kind, and a script for each.
set -e
for name in glibc static static_pie musl old_glibc 32_bit; do
    cp "$BUILD/tests/starter_$name" "$name"
    printf '#!./%s\n' "$name" >"$name.sh"
    printf '#!/usr/bin/env -S A=1 ./%s\n' "$name" >"$name.env"
done
chmod +x ./*.sh ./*.env

# Stands in for an old glibc: this system's, with an earlier release in its dynamic linker, and without the symbol version
# GLIBC_2.32, which the library needs. old_glibc names these by relative paths.
mkdir old
libc=$(ldd ./glibc | sed -n 's/.*libc\.so\.6 => \([^ ]*\).*/\1/p')
LC_ALL=C sed 's/release version 2\.[0-9][0-9]/release version 2.31/' /lib64/ld-linux-x86-64.so.2 >old/ld.so
LC_ALL=C sed 's/GLIBC_2\.32/GLIBC_2.XX/' "$libc" >old/libc.so.6
chmod +x old/ld.so
