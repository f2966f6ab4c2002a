"""Looks at the descendants of a process from outside."""
import contextlib
import ctypes

import psutil

SYS_KCMP, KCMP_VM = 312, 1
LIBC = ctypes.CDLL(None)


def descendants(ancestor: int) -> list[psutil.Process]:
    try:
        return list(psutil.Process(ancestor).children(recursive=True))
    except psutil.NoSuchProcess:
        return []


def pss_bytes(process: psutil.Process) -> int:
    try:
        return int(process.memory_full_info().pss)
    except (psutil.NoSuchProcess, psutil.AccessDenied):  # it has ended, or is ending
        return 0


def share_memory(one: psutil.Process, other: psutil.Process) -> bool:
    """Until it execs, the child of a vfork reports all its parent's memory as its own."""
    return bool(LIBC.syscall(SYS_KCMP, one.pid, other.pid, KCMP_VM, 0, 0) == 0)


def summed_pss_bytes(ancestor: int) -> int:
    """Returns 0 if a process started or ended during the sample. That changes each process's share of the pages they
    have in common, so some pages would count twice."""
    members = descendants(ancestor)
    owners = [one for at, one in enumerate(members) if not any(share_memory(one, other) for other in members[:at])]
    total = sum(map(pss_bytes, owners))
    return total if set(descendants(ancestor)) == set(members) else 0


def kill_tree(ancestor: int) -> None:
    for process in descendants(ancestor):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        psutil.Process(ancestor).kill()
