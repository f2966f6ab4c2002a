"""Workloads that are servers. The server alone is measured and managed; its clients run plainly."""
import dataclasses
import glob
import os
import pwd
import signal
import socket
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from benchmark.project import BenchError, Site, call


@dataclasses.dataclass(frozen=True)
class Service:
    """What the clients saw."""
    output: str
    seconds: float
    p99_ms: float | None = None


class Server(Protocol):
    command: list[str]
    user: pwd.struct_passwd | None

    def ready(self) -> bool:
        ...

    def exercise(self) -> Service:
        """Runs the clients, then asks the server to end."""


ServerFactory = Callable[[Site, Path], Server]


class Redis:
    def __init__(self, site: Site, scratch: Path) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = str(probe.getsockname()[1])
        self.client = site.tool("redis_load")
        self.control = scratch / "redis.socket"
        self.user: pwd.struct_passwd | None = None
        self.command = ["redis-server", "--bind", "127.0.0.1", "--port", self.port, "--unixsocket", str(self.control),
                        "--dir", str(scratch), "--save", "", "--loglevel", "warning"]

    def ready(self) -> bool:
        # Redis makes this socket only once it has the port, so the clients cannot reach some other server.
        return self.control.exists()

    def exercise(self) -> Service:
        seconds, p99_ms = call(self.client, self.port).split()
        keys = call("redis-cli", "-s", self.control, "dbsize")
        call("redis-cli", "-s", self.control, "shutdown", "nosave")
        return Service(keys, float(seconds), float(p99_ms))


class Postgres:
    SETTINGS = ("listen_addresses=", "shared_buffers=32MB", "work_mem=512MB", "fsync=off", "autovacuum=off", "jit=off",
                "max_parallel_workers_per_gather=0", "log_min_messages=fatal")
    QUERIES = ("select sum(abalance), sum(aid::bigint * abalance) from pgbench_accounts",
               "select sum(place * aid) from (select aid, row_number() over (order by md5(aid::text), filler) as place"
               " from pgbench_accounts) as sorted")

    def __init__(self, site: Site, scratch: Path) -> None:
        installed = glob.glob("/usr/lib/postgresql/*/bin/postgres")
        if not installed:
            raise BenchError("PostgreSQL is not under /usr/lib/postgresql")
        self.programs = Path(max(installed)).parent
        self.data = scratch / "data"
        self.connection = ("-h", str(scratch), "-p", "5432", "-U", "bench")
        self.user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None  # it refuses to run as root
        as_user: list[str] = []
        if self.user:
            os.chown(scratch, self.user.pw_uid, self.user.pw_gid)
            as_user = ["setpriv", f"--reuid={self.user.pw_uid}", f"--regid={self.user.pw_gid}", "--clear-groups"]
        call(*as_user, self.programs / "initdb", "--no-sync", "--auth=trust", "-U", "bench", self.data)
        self.command = [str(self.programs / "postgres"), "-D", str(self.data), "-k", str(scratch), "-p", "5432"]
        self.command += [f"--{setting}" for setting in self.SETTINGS]

    def ready(self) -> bool:
        return subprocess.run([self.programs / "pg_isready", "-q", *self.connection, "-d", "postgres"]).returncode == 0

    def exercise(self) -> Service:
        started = time.monotonic()
        pgbench = (self.programs / "pgbench", *self.connection)
        call(*pgbench, "--initialize", "--scale=12", "postgres")
        call(*pgbench, "--client=4", "--transactions=1000", "--random-seed=1", "postgres")
        output = call(self.programs / "psql", "-XAt", *self.connection, *(f"-c{sql}" for sql in self.QUERIES),
                      "postgres")
        seconds = time.monotonic() - started
        os.kill(int((self.data / "postmaster.pid").read_text().split()[0]), signal.SIGINT)
        return Service(output, seconds)
