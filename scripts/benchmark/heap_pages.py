"""Samples a command's private anonymous memory near its peak into a file of raw pages, for codec_bench.

    heap_pages.py OUTPUT COMMAND [ARGUMENT...]

The command runs as our child, which is what allows reading /proc/PID/mem. Only that process is sampled, not its own
children. Pages are taken in runs of neighbours, as eviction takes them, since the codecs learn from recent pages.
"""
import os
import signal
import struct
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

PAGE_BYTES = 4096
RUN_PAGES = 32
POLL_SECONDS = 0.02
# A new sample replaces the last once memory has grown by this factor, so the one kept is within 5% of the peak seen.
GROWTH = 1.05
# The two top bits of a pagemap entry: in memory, or in swap.
POPULATED = 3 << 62


class SamplingError(Exception):
    """The command failed, or gave no pages."""


def _anonymous_kib(pid: int) -> int:
    lines = Path(f"/proc/{pid}/status").read_bytes().splitlines()
    return next((int(line.split()[1]) for line in lines if line.startswith(b"RssAnon:")), 0)


def _populated_addresses(pid: int) -> Iterator[int]:
    with open(f"/proc/{pid}/pagemap", "rb", buffering=0) as pagemap:
        for line in Path(f"/proc/{pid}/maps").read_bytes().splitlines():
            span, permissions, _, _, _, *name = line.split()
            if permissions != b"rw-p" or (name and not name[0].startswith((b"[heap]", b"[anon:"))):
                continue
            start, end = (int(address, 16) for address in span.split(b"-"))
            entries = os.pread(pagemap.fileno(), (end - start) // PAGE_BYTES * 8, start // PAGE_BYTES * 8)
            for index, (entry,) in enumerate(struct.iter_unpack("Q", entries)):
                if entry & POPULATED:
                    yield start + index * PAGE_BYTES


def _read_pages(pid: int, pages: int) -> bytes:
    addresses = list(_populated_addresses(pid))
    if len(addresses) > pages:
        runs = -(-pages // RUN_PAGES)
        starts = (run * len(addresses) // runs for run in range(runs))
        addresses = [address for start in starts for address in addresses[start:start + RUN_PAGES]][:pages]
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        return b"".join(os.pread(memory.fileno(), PAGE_BYTES, address) for address in addresses)


def _read_pages_stopped(pid: int, pages: int) -> bytes:
    """Empty if the process ends first."""
    os.kill(pid, signal.SIGSTOP)
    try:
        event = os.waitid(os.P_PID, pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        return _read_pages(pid, pages) if event and event.si_code == os.CLD_STOPPED else b""
    finally:
        os.kill(pid, signal.SIGCONT)


def sample(command: Sequence[str], output: Path, *, pages: int = 4096, cwd: Path | None = None,
           env: Mapping[str, str] | None = None, stdin: IO[bytes] | None = None) -> int:
    """Runs the command to its end with its output discarded, writes up to `pages` pages, and returns their number."""
    kept = b""
    kept_at_kib = 0
    with subprocess.Popen(command, cwd=cwd, env=env, stdin=stdin or subprocess.DEVNULL,
                          stdout=subprocess.DEVNULL) as child:
        while child.poll() is None:
            kib = _anonymous_kib(child.pid)
            if kib > kept_at_kib * GROWTH:
                kept = _read_pages_stopped(child.pid, pages) or kept
                kept_at_kib = kib
            time.sleep(POLL_SECONDS)
    if child.returncode != 0:
        raise SamplingError(f"{command[0]} ended with status {child.returncode}")
    if not kept:
        raise SamplingError(f"{command[0]} ended before its memory could be sampled")
    output.write_bytes(kept)
    return len(kept) // PAGE_BYTES


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit("usage: heap_pages.py OUTPUT COMMAND [ARGUMENT...]")
    try:
        print(sample(sys.argv[2:], Path(sys.argv[1])), "pages")
    except (OSError, SamplingError) as error:
        sys.exit(f"heap_pages.py: {error}")


if __name__ == "__main__":
    main()
