"""Runs programs as an ordinary user in cgroups of their own. For use inside the guest, where the caller is root."""
import dataclasses
import itertools
import os
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from benchmark.guest.machine import INPUTS
from benchmark.measure import command_of, find_cc1plus, read_dump
from benchmark.programs import Program
from benchmark.project import BUILD, BenchError, Site, environment

V1 = Path("/sys/fs/cgroup/memory")
SITE = Site(Path("/var/tmp/inputs"), BUILD)
POLL_SECONDS = 0.05
SERIAL_NUMBERS = itertools.count()


def ordinary_user() -> int:
    """Returns the guest's unprivileged user. Fails outside the guest, so that a real machine's cgroups and swap are
    never changed."""
    if "cgroup_version=" not in Path("/proc/cmdline").read_text():
        raise BenchError("this runs only inside the guest; use scripts/guest")
    return int(os.environ["GUEST_USER"])


def read_field(path: Path, name: str) -> int:
    words = path.read_text().split()
    return int(words[words.index(name) + 1])


class Cgroup:
    """Its processes are in a child of the cgroup that has the limit, as those of a Slurm step or a pod are."""

    def __init__(self, limit: int | None = None) -> None:
        self.user = ordinary_user()
        self.v1 = V1.exists()
        self.path = (V1 if self.v1 else V1.parent) / f"job{os.getpid()}-{next(SERIAL_NUMBERS)}"
        self.leaf = self.path / "step"
        self.leaf.mkdir(parents=True)
        self.sampled_peak = 0
        if not self.v1:
            self.write("cgroup.subtree_control", "+memory")
        if limit:
            self.set_limit(limit)

    def write(self, name: str, value: int | str) -> None:
        (self.path / name).write_text(str(value))

    def set_limit(self, limit: int) -> None:
        self.write("memory.limit_in_bytes" if self.v1 else "memory.max", limit)

    def sample(self) -> None:
        if not self.v1:
            self.sampled_peak = max(self.sampled_peak, int((self.path / "memory.current").read_text()))

    @property
    def peak_bytes(self) -> int:
        """Before Linux 5.19, v2 keeps no peak."""
        file = self.path / ("memory.max_usage_in_bytes" if self.v1 else "memory.peak")
        return int(file.read_text()) if file.exists() else self.sampled_peak

    @property
    def oom_kills(self) -> int:
        """v1 counts a kill in the victim's own cgroup alone."""
        return read_field(self.leaf / ("memory.oom_control" if self.v1 else "memory.events"), "oom_kill")

    def start(self, command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
        def enter() -> None:
            (self.leaf / "cgroup.procs").write_text("0")
            os.setgroups([])
            os.setgid(self.user)
            os.setuid(self.user)

        return subprocess.Popen(command, preexec_fn=enter, env=environment(), **options)

    def empty(self) -> None:
        while members := (self.leaf / "cgroup.procs").read_text().split():
            for pid in members:
                try:
                    os.kill(int(pid), signal.SIGKILL)
                except ProcessLookupError:
                    pass
            time.sleep(POLL_SECONDS)


@dataclasses.dataclass(frozen=True)
class Outcome:
    status: int | None  # None if it was stopped for taking too long
    output: bytes
    errors: str
    seconds: float
    dumps: tuple[dict[str, Any], ...]  # from {scratch}/*.json

    def describe(self) -> str:
        ending = f"stopped after {self.seconds:.0f} s" if self.status is None else f"status {self.status}"
        return " / ".join([ending, *self.errors.splitlines()[-3:]])


def stage_inputs(program: Program) -> None:
    """Copies the inputs to the scratch disk. Their page cache is then charged to the caller."""
    SITE.inputs.mkdir(exist_ok=True)
    for name in program.inputs:
        if (INPUTS / name).is_dir():
            shutil.copytree(INPUTS / name, SITE.inputs / name, dirs_exist_ok=True)
        else:
            shutil.copyfile(INPUTS / name, SITE.inputs / name)
    os.sync()


def drop_page_cache() -> None:
    """All but what is mapped, so that the next cgroup is charged for the code that it runs."""
    ordinary_user()
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("1")


def uncache_inputs(program: Program) -> None:
    """Drops the inputs from the page cache, so that the cgroup that reads them next is charged for them."""
    for name in program.inputs:
        with (SITE.inputs / name).open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def preload_files(program: Program) -> None:
    """Reads the large programs once, so that no measured run pays for them in time or in memory."""
    first = shlex.split(program.command)[0]
    paths = [shutil.which(first), find_cc1plus() if first in ("make", "{cc1plus}") else None,
             str(BUILD / "lib/libmemstretch.so")]
    for path in filter(None, paths):
        Path(path).read_bytes()


def run(program: Program, cgroup: Cgroup, prefix: str = "", *, timeout: float,
        tend: Callable[[], None] | None = None) -> Outcome:
    """`prefix` goes before the command, and may use {scratch} too. `tend` is called while it runs."""
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        scratch = Path(name)
        os.chown(scratch, cgroup.user, cgroup.user)
        command = command_of(Program(f"{prefix} {program.command}"), SITE, scratch)
        with (scratch / "stdout").open("wb") as stdout, (scratch / "stderr").open("wb") as stderr:
            started = time.monotonic()
            child = cgroup.start(command, cwd=SITE.inputs, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        while (status := child.poll()) is None and time.monotonic() < started + timeout:
            time.sleep(POLL_SECONDS)
            cgroup.sample()
            if tend:
                tend()
        seconds = time.monotonic() - started
        cgroup.empty()
        child.wait()
        return Outcome(status, (scratch / "stdout").read_bytes(), (scratch / "stderr").read_text(errors="replace"),
                       seconds, tuple(map(read_dump, scratch.glob("*.json"))))


def launcher(*flags: str) -> str:
    return shlex.join([str(SITE.launcher), *flags, "--"])
