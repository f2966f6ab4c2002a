"""The table of programs that the benchmarks run."""
import dataclasses

from benchmark import servers


@dataclasses.dataclass(frozen=True)
class Program:
    """In `command`, {fill} and {cc1plus} stand for those programs, and {scratch} for an empty directory."""
    command: str = ""
    inputs: tuple[str, ...] = ()
    server: servers.ServerFactory | None = None
    several_processes: bool = False  # so its peak is a sum of PSS
    work: int = 1  # MiB of data or processes started, where a target is for each unit
    needs_mib: int = 0  # for a plain run, where a machine may not have that
    packages: str = "bench"  # a group of scripts/packages.txt


def fill(kind: str, mib: int, passes: int = 2, threads: int = 1) -> Program:
    return Program(f"{{fill}} {kind} {mib} {passes} {threads}", work=mib, needs_mib=mib, packages="build")


def make(target: str, jobs: int, source: str) -> Program:
    return Program(f"make -s -f build.mk -j{jobs} OUT={{scratch}} {target}", ("build.mk", source),
                   several_processes=True)


def job(name: str, packages: str, argument: str = "", needs_mib: int = 0) -> Program:
    """A script of workloads/jobs/, which defines two functions. `set_up` writes the inputs into the current directory,
    once and untimed. `run` is the job: it starts in that directory, writes only into the empty directory $OUT, and
    prints what is compared with the plain run. Both run under `sh -e`, which misses a failure inside a pipeline, so
    they use none."""
    return Program(f"sh -ec 'OUT=$0; cd jobs/{name}; . ./job.sh; run {argument}' {{scratch}}", (f"jobs/{name}",),
                   several_processes=True, needs_mib=needs_mib, packages=packages)


PROGRAMS = {
    "python": Program("/usr/bin/python3 records.py log.txt", ("records.py", "log.txt")),
    "sqlite": Program("sqlite3 :memory: '.read orders.sql'", ("orders.sql",)),
    "cc1plus": Program("{cc1plus} -quiet -O1 -fpreprocessed regex.ii -o -", ("regex.ii",)),
    "node": Program("node requests.js log.txt", ("requests.js", "log.txt")),
    "node-map": Program("node sessions.js log.txt", ("sessions.js", "log.txt")),
    "lua": Program("lua5.4 trees.lua", ("trees.lua",)),
    "jq": Program("jq -nRc -f traffic.jq log.txt", ("traffic.jq", "log.txt")),
    "perl": Program("perl hosts.pl log.txt", ("hosts.pl", "log.txt")),
    "sort": Program("sort --parallel=1 -S 2G log.txt", ("log.txt",)),
    "mummer": Program("mummer -mum -l 40 reference.fa query.fa", ("reference.fa", "query.fa")),
    "random-2g": fill("random", 2048, passes=1),
    "records-128m": fill("records", 128),
    "records-1280m": fill("records", 1280),
    "records-1g": fill("records", 1024),
    "records-10g": fill("records", 10240),
    "one-thread": fill("records", 512, passes=6),
    "two-threads": fill("records", 512, passes=6, threads=2),
    "redis": Program(server=servers.Redis, packages="redis"),
    "c++-j1": make("c++", 1, "unit.cc"),
    "c++-j2": make("c++", 2, "unit.cc"),
    "c++-j4": make("c++", 4, "unit.cc"),
    "parent-child": Program("{fill} records 300 4 1 {fill} records 300 4 1", several_processes=True),
    "pool": Program("/usr/bin/python3 pool.py log.txt", ("pool.py", "log.txt"), several_processes=True),
    "postgres": Program(server=servers.Postgres, several_processes=True, packages="postgres"),
    "small-c": make("c", 2, "small"),
    "starts": Program("sh -c 'for i in $(seq 2000); do /bin/true; done'", several_processes=True, work=2000),

    "parallel_build": job("parallel_build", "build", "8", needs_mib=2300),
    "parallel_32": job("parallel_build", "build", "32", needs_mib=9000),
    "pytest_xdist": job("pytest_xdist", "job-pytest"),
    "clang": job("clang", "job-clang"),
    "ghc": job("ghc", "job-ghc"),
    "link_bfd": job("link", "job-link", "bfd"),
    "link_lld": job("link", "job-link", "lld"),
    "tsc": job("tsc", "job-tsc"),
    "pandas": job("pandas", "job-pandas"),
    "rustc_lto": job("rustc_lto", "job-rustc"),
    "samtools_sort": job("samtools_sort", "job-samtools"),
    "minimap2": job("minimap2", "job-minimap2"),
    "go_build": job("go_build", "job-go"),
    "collector": Program("/usr/bin/python3 collector.py", ("collector.py",), packages="python"),
    "stream": Program("/usr/bin/python3 stream.py", ("stream.py",), packages="python"),
}
