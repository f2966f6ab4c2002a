"""Looks at the descendants of a process from outside."""
import collections
import contextlib
import ctypes
import os
import signal
from pathlib import Path

SYS_KCMP, KCMP_VM = 312, 1
LIBC = ctypes.CDLL(None)


def descendants(ancestor: int) -> list[int]:
    children = collections.defaultdict(list)
    for name in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError, IndexError):  # it has ended
            parent = Path(f"/proc/{name}/stat").read_bytes().rpartition(b")")[2].split()[1]
            children[int(parent)].append(int(name))
    found = list(children[ancestor])
    for pid in found:
        found.extend(children.pop(pid, ()))
    return found


def pss_bytes(pid: int) -> int:
    with contextlib.suppress(FileNotFoundError, ProcessLookupError, PermissionError):  # it has ended, or is ending
        for line in Path(f"/proc/{pid}/smaps_rollup").read_bytes().splitlines():
            if line.startswith(b"Pss:"):
                return int(line.split()[1]) * 1024
    return 0


def share_memory(one: int, other: int) -> bool:
    """Until it execs, the child of a vfork reports all its parent's memory as its own."""
    return bool(LIBC.syscall(SYS_KCMP, one, other, KCMP_VM, 0, 0) == 0)


def summed_pss_bytes(ancestor: int) -> int:
    """0 if a process came or went meanwhile: the shares of pages then change, and some would count twice."""
    members = descendants(ancestor)
    owners = [pid for at, pid in enumerate(members) if not any(share_memory(pid, other) for other in members[:at])]
    total = sum(map(pss_bytes, owners))
    return total if descendants(ancestor) == members else 0


def kill_tree(ancestor: int) -> None:
    for pid in (*descendants(ancestor), ancestor):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
