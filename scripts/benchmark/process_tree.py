"""Looks at the descendants of a process from outside."""
import contextlib
import ctypes
import time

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


def kill_descendants(ancestor: int) -> bool:
    """Returns whether any was still running."""
    found = False
    for process in descendants(ancestor):
        with contextlib.suppress(psutil.NoSuchProcess):
            # A zombie's other threads may still run, so it gets the signal too.
            found |= process.status() != psutil.STATUS_ZOMBIE
            process.kill()
    return found


def kill_tree(ancestor: int) -> None:
    """The ancestor adopts orphans. It is suspended and killed last, so that a process that is forked meanwhile stays in
    the tree and is found by the next round."""
    with contextlib.suppress(psutil.NoSuchProcess):
        root = psutil.Process(ancestor)
        root.suspend()
        try:
            while kill_descendants(ancestor):
                time.sleep(0.01)
        finally:
            root.kill()
