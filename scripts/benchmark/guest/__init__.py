"""scripts/guest: tests and benchmarks that need cgroups or swap, run on Debian's kernel in QEMU."""
