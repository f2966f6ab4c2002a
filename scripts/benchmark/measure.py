"""Runs a program once, plainly or under memstretch, and measures it from outside."""
import dataclasses
import functools
import hashlib
import json
import shlex
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmark import process_tree
from benchmark.programs import Program
from benchmark.project import BenchError, Site, Stopped, call, environment
from benchmark.servers import Server, Service

SAMPLE_SECONDS = 0.01
POLL_SECONDS = 0.1


@dataclasses.dataclass(frozen=True)
class Run:
    digest: str  # of the output
    seconds: float
    peak_bytes: int
    warnings: tuple[str, ...]  # memstretch's
    dumps: tuple[dict[str, Any], ...]  # one for each process, if asked for
    p99_ms: float | None

    def total(self, key: str) -> int:
        return sum(dump.get(key, 0) for dump in self.dumps)


class Watcher(threading.Thread):
    """Ends a job that takes too long, and samples its summed PSS if asked to."""

    def __init__(self, pid: int, timeout: float, sample: bool) -> None:
        super().__init__()
        self.pid, self.deadline, self.sample = pid, time.monotonic() + timeout, sample
        self.finished = threading.Event()
        self.timed_out = False
        self.peak_bytes = 0

    def run(self) -> None:
        while not self.finished.wait(SAMPLE_SECONDS if self.sample else POLL_SECONDS):
            if time.monotonic() > self.deadline:
                self.timed_out = True
                process_tree.kill_tree(self.pid)
                return
            if self.sample:
                self.peak_bytes = max(self.peak_bytes, process_tree.summed_pss_bytes(self.pid))


@functools.cache
def find_cc1plus() -> str:
    return call("g++", "-print-prog-name=cc1plus").strip()


def command_of(program: Program, site: Site, scratch: Path) -> list[str]:
    return [word.format(fill=site.tool("fill"), cc1plus=find_cc1plus(), scratch=scratch)
            for word in shlex.split(program.command)]


def serve(server: Server, parent: subprocess.Popen[bytes]) -> Service | None:
    while parent.poll() is None:
        if server.ready():
            return server.exercise()
        time.sleep(POLL_SECONDS)
    return None


def errors_in(scratch: Path) -> list[str]:
    return (scratch / "stderr").read_text(errors="replace").splitlines()


def failure(cause: str, scratch: Path) -> BenchError:
    """Quotes the program's last lines of stderr."""
    return BenchError(" / ".join([cause, *errors_in(scratch)[-3:]]))


def execute(command: Sequence[str], server: Server | None, site: Site, scratch: Path, timeout: float,
            sample: bool) -> tuple[Service | None, int]:
    """Leaves the files stdout, stderr and report in `scratch`. Returns what clients saw, and the sampled peak."""
    user = server.user if server else None
    with (scratch / "stdout").open("wb") as stdout, (scratch / "stderr").open("wb") as stderr:
        parent = subprocess.Popen([site.tool("peak"), scratch / "report", *command], env=environment(),
                                  cwd=scratch if server else site.inputs, stdin=subprocess.DEVNULL, stdout=stdout,
                                  stderr=stderr, user=user.pw_uid if user else None,
                                  group=user.pw_gid if user else None, extra_groups=[] if user else None)
    watcher = Watcher(parent.pid, timeout, sample)
    watcher.start()
    try:
        service = serve(server, parent) if server else None
        parent.wait()
    except BenchError as error:
        raise failure(str(error).strip(), scratch) from error
    finally:
        watcher.finished.set()
        watcher.join()
        if parent.poll() is None:
            process_tree.kill_tree(parent.pid)
            parent.wait()
        if watcher.timed_out:
            raise Stopped(f"stopped after {timeout:.0f} s")
    return service, watcher.peak_bytes


def read_dump(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise BenchError(f"the stats are no JSON object: {error}") from error


def measure(program: Program, site: Site, flags: Sequence[str] | None = None, *, timeout: float = 3600,
            stats: bool = False, sample: bool = False, docker: bool = False) -> Run:
    """Runs under memstretch if there are `flags`. With `sample` the peak is the summed PSS, and the time suffers.
    With `docker` it runs under a seccomp filter like Docker's."""
    with tempfile.TemporaryDirectory(dir=site.stage) as name:
        scratch = Path(name)
        server = program.server(site, scratch) if program.server else None
        command = server.command if server else command_of(program, site, scratch)
        if flags is not None:
            command = [str(site.launcher), *([f"--stats={scratch}/%p.json"] if stats else []), *flags, "--", *command]
        if docker:
            command = [str(site.tool("like_docker")), *command]
        service, sampled_bytes = execute(command, server, site, scratch, timeout, sample)

        report = (scratch / "report").read_text().split() if (scratch / "report").exists() else ["unknown"]
        if report[0] != "0" or (server and not service):
            raise failure(f"ended with status {report[0]}", scratch)
        output = service.output.encode() if service else (scratch / "stdout").read_bytes()
        return Run(digest=hashlib.sha256(output).hexdigest(),
                   seconds=service.seconds if service else float(report[1]),
                   peak_bytes=sampled_bytes if sample else int(report[2]) * 1024,
                   warnings=tuple(line for line in errors_in(scratch) if line.startswith("memstretch: ")),
                   dumps=tuple(map(read_dump, scratch.glob("*.json"))),
                   p99_ms=service.p99_ms if service else None)
