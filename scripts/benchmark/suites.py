"""The table of what is measured, and of the targets. Every case must give the plain output inside its limit."""
import dataclasses

from benchmark.project import MIB


@dataclasses.dataclass(frozen=True)
class Case:
    program: str
    share: float = 0.5  # the limit, as a share of the plain peak
    limit: int | None = None  # in bytes, in place of the share
    time: float | None = None  # the most it may take, as a ratio to the plain run
    peak: float | None = None  # the same for the peak
    metadata: float | None = None  # the most it may take, as a share of the managed bytes
    added_ms: float | None = None  # the most it may add to each unit of work
    swaps: bool = False  # it must go through the swap file


@dataclasses.dataclass(frozen=True)
class Suite:
    title: str
    cases: tuple[Case, ...]
    flags: tuple[str, ...] = ()
    mean: float | None = None  # the most for the geometric mean of the time ratios
    scaling: float | None = None  # the most for the last case's managed time for each unit of work, over the first's
    docker: bool = False  # plain and managed runs are under a seccomp filter like Docker's
    patience: int = 50  # a managed run is stopped at this many times the plain time
    grace_seconds: int = 60  # added to that, for short programs and for loading a server


def real_jobs(title: str, *cases: Case, flags: tuple[str, ...] = (), docker: bool = True) -> Suite:
    """These take seconds even plainly, so one that thrashes is stopped sooner than in the other suites."""
    return Suite(title, cases, flags, docker=docker, patience=10, grace_seconds=0)


MPROTECT = ("--engine", "mprotect")
SPARE = 4096 * MIB
THREE = ("python", "sqlite", "cc1plus")
SEVEN = (*THREE, "node", "lua", "jq", "perl")
HARD = ("sort", "mummer")

SUITES = {
    "half": Suite("Half the memory", tuple(Case(name, time=3, metadata=0.015) for name in THREE), MPROTECT, mean=2),
    "hard": Suite("Random access", tuple(Case(name, 0.75) for name in HARD), MPROTECT),
    "swap": Suite("Incompressible data", (Case("random-2g", limit=128 * MIB, metadata=0.015, swaps=True),), MPROTECT),
    "tenfold": Suite("Ten times the data", (Case("records-128m"), Case("records-1280m")), MPROTECT, scaling=1.5),

    "seven": Suite("Seven programs in half the memory", tuple(Case(name, time=2) for name in SEVEN), mean=1.5),
    "third": Suite("A third of the memory", (Case("python", 0.33, time=3), Case("sqlite", 0.33, time=3))),
    "random": Suite("Random access", tuple(Case(name, 0.75, time=8) for name in HARD)),
    "map": Suite("A hash map over the whole heap", (Case("node-map", 0.75),)),
    "spare": Suite("Memory to spare", tuple(Case(name, limit=SPARE, time=1.06, peak=1.1) for name in (*THREE, "sort")),
                   mean=1.02),
    "redis": Suite("Redis with skewed keys, at 95% and 80% of the plain throughput",
                   (Case("redis", limit=SPARE, time=1 / 0.95), Case("redis", time=1 / 0.8))),
    "threads": Suite("Two threads at 1.5 times the throughput of one", (Case("one-thread"), Case("two-threads")),
                     scaling=1 / 1.5),
    "large": Suite("10 GiB against 1 GiB", (Case("records-1g"), Case("records-10g")), scaling=1.3),

    "build": Suite("A C++ build", tuple(Case(f"c++-j{jobs}", time=2.5) for jobs in (1, 2, 4))),
    "family": Suite("Processes that share one limit", (Case("parent-child", time=3), Case("pool"))),
    "postgres": Suite("PostgreSQL: pgbench and a large sort", (Case("postgres"),)),
    "starts": Suite("Short processes with memory to spare",
                    (Case("small-c", limit=SPARE, time=1.05), Case("starts", limit=SPARE, added_ms=1))),

    "docker": real_jobs("Builds, tests and analyses",
                        Case("parallel_build", 0.25, time=1.3), Case("parallel_32", 0.06, time=1.5),
                        Case("pytest_xdist", time=1.6), Case("clang", time=2), Case("ghc", time=3),
                        Case("link_bfd", time=2.5), Case("link_lld", time=3), Case("tsc", time=1.4),
                        Case("pandas", time=1.5), Case("rustc_lto", time=1.8)),
    "genomes": real_jobs("Random access in genomics", Case("samtools_sort", 0.85, time=3),
                         Case("minimap2", 0.85, time=3), flags=("--engine", "userfaultfd"), docker=False),
    "tiny": real_jobs("300 tiny C files with memory to spare", Case("small-c", limit=SPARE, time=1.1)),
    "sweeps": real_jobs("Repeated passes over all memory", Case("collector", time=2), Case("stream", time=2)),
    "static": real_jobs("A statically linked compiler", Case("go_build")),
}

# Not in SUITES, since it runs no program under memstretch.
CODECS = "codecs"

GROUPS = {
    "core": ("half", "hard", "swap", "tenfold", CODECS),
    "speed": ("seven", "third", "random", "map", "spare", "redis", "threads", "large"),
    "jobs": ("build", "family", "postgres", "starts"),
    "real": ("docker", "genomes", "tiny", "sweeps", "static"),
    "all": (*SUITES, CODECS),
}
