"""Sets memstretch beside zswap and zram, each with the same total memory. Runs inside the guest: scripts/guest bench.

    python3 -m benchmark.guest.rivals small|full PERCENT REPEATS PATIENCE PROGRAM...
"""
import contextlib
import dataclasses
import functools
import shlex
import statistics
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmark import inputs, programs, scaled
from benchmark.guest import cgroups
from benchmark.guest.cgroups import Cgroup, Outcome, read_field
from benchmark.guest.machine import INPUTS, SWAP_DISK
from benchmark.heap_pages import PAGE_BYTES
from benchmark.programs import Program
from benchmark.project import MIB, BenchError, call
from benchmark.report import Score

PROGRAMS: dict[str, Callable[[], Program]] = {
    "python": lambda: scaled.python(INPUTS, 300_000),
    "sqlite": lambda: scaled.sqlite(INPUTS, 800_000),
    "cc1plus": lambda: scaled.cc1plus(INPUTS, 2),
    "parallel_build": lambda: scaled.build(INPUTS, 1, 8, 8),
    "clang": lambda: scaled.clang(INPUTS, 2),
    "link_bfd": lambda: scaled.link(INPUTS, 8),
}
# These run as in a fresh container: under Docker's filter, with nothing in the page cache, so that their code is
# charged to their cgroup. Each has its default percentage of the plain peak.
CONTAINED = {"parallel_build": 25, "clang": 50, "link_bfd": 50}
PLAIN_SECONDS = 900
ZSWAP = Path("/sys/module/zswap/parameters")
ZRAM = Path("/sys/block/zram0")


@dataclasses.dataclass(frozen=True)
class Trial:
    outcome: Outcome
    peak_bytes: int
    faulted_bytes: int


def prepared(name: str, size: str) -> Program:
    """Writes the inputs that are missing. The guest cannot, so this is first called outside it."""
    if size == "small":
        return PROGRAMS[name]()
    inputs.prepare(INPUTS, programs.PROGRAMS[name].inputs)
    return programs.PROGRAMS[name]


def bytes_swapped_in() -> int:
    return sum(read_field(Path("/proc/vmstat"), name) for name in ("pswpin", "zswpin")) * PAGE_BYTES


@contextlib.contextmanager
def swapping_to(device: str) -> Iterator[None]:
    call("/busybox", "mkswap", device)
    call("/busybox", "swapon", device)
    try:
        yield
    finally:
        call("/busybox", "swapoff", device)


def with_memstretch(program: Program, total: int, timeout: float, docker: bool = False) -> Trial:
    """With no settings, so its limit is the cgroup's less the margin."""
    cgroup = Cgroup(total)
    wrapper = shlex.quote(str(cgroups.SITE.tool("like_docker"))) if docker else ""
    prefix = f"{wrapper} {cgroups.launcher('--stats={scratch}/%p.json')}"
    outcome = cgroups.run(program, cgroup, prefix, timeout=timeout)
    if cgroup.oom_kills:
        outcome = dataclasses.replace(outcome, status=outcome.status or 1, errors="killed for lack of memory")
    return Trial(outcome, cgroup.peak_bytes, sum(dump["pages_faulted_in"] for dump in outcome.dumps) * PAGE_BYTES)


def with_zswap(program: Program, total: int, timeout: float) -> Trial:
    """The kernel charges the pool to the cgroup. It may take all of it but a quarter; the rest goes to the disk."""
    for name, value in (("compressor", "lz4"), ("zpool", "zsmalloc"), ("max_pool_percent", "50"), ("enabled", "Y")):
        (ZSWAP / name).write_text(value)
    cgroup = Cgroup(total)
    cgroup.write("memory.zswap.max", total * 3 // 4)
    with swapping_to(SWAP_DISK):
        before = bytes_swapped_in()
        outcome = cgroups.run(program, cgroup, timeout=timeout)
        faulted = bytes_swapped_in() - before
    (ZSWAP / "enabled").write_text("N")
    return Trial(outcome, cgroup.peak_bytes, faulted)


def with_zram(program: Program, total: int, timeout: float) -> Trial:
    """The kernel charges the pool to nobody, so it is taken off the cgroup's limit as it grows. The limit lags by one
    poll, and the poller does the reclaim that lowering it causes; both favour zram a little."""
    (ZRAM / "comp_algorithm").write_text("lz4")
    (ZRAM / "disksize").write_text(str(8 * total))
    cgroup = Cgroup(total)
    peak = 0

    def charge_pool() -> None:
        nonlocal peak
        pool = int((ZRAM / "mm_stat").read_text().split()[2])
        peak = max(peak, pool + int((cgroup.path / "memory.current").read_text()))
        cgroup.set_limit(max(total - pool, 0))

    with swapping_to("/dev/zram0"):
        before = bytes_swapped_in()
        outcome = cgroups.run(program, cgroup, timeout=timeout, tend=charge_pool)
        faulted = bytes_swapped_in() - before
    (ZRAM / "reset").write_text("1")
    return Trial(outcome, peak, faulted)


RIVALS: dict[str, Callable[[Program, int, float], Trial]] = {
    "memstretch": with_memstretch, "zswap": with_zswap, "zram": with_zram}


def report(rival: str, trials: list[Trial], plain: Outcome, score: Score) -> float:
    """Returns the median time, which is infinite if a run did not finish."""
    for outcome in (trial.outcome for trial in trials):
        if outcome.status != 0:
            print(f"  {rival:12}{score.fail(outcome.describe()) if rival == 'memstretch' else outcome.describe()}")
            return float("inf")
        if outcome.output != plain.output:
            print(f"  {rival:12}{score.fail('the output differs')}")
            return float("inf")
    seconds = statistics.median(trial.outcome.seconds for trial in trials)
    peak = max(trial.peak_bytes for trial in trials)
    faulted = statistics.median(trial.faulted_bytes for trial in trials)
    print(f"  {rival:12}{peak / MIB:9.1f}{seconds:9.1f}{seconds / plain.seconds:7.2f}{faulted / MIB:13.0f}")
    return seconds


def run_plainly(name: str, program: Program) -> tuple[Outcome, int]:
    """Returns the peak too. In a container that leaves out the page cache of files that are not mapped."""
    cgroup, held = Cgroup(), [0]

    def sample() -> None:
        held.append(sum(read_field(cgroup.path / "memory.stat", kind) for kind in ("anon", "file_mapped")))

    plain = cgroups.run(program, cgroup, timeout=PLAIN_SECONDS, tend=sample)
    if plain.status != 0:
        raise BenchError(f"the plain run of {name}: {plain.describe()}")
    return plain, max(held) if name in CONTAINED else cgroup.peak_bytes


def compare(name: str, program: Program, percent: int, repeats: int, patience: int, score: Score) -> None:
    def ready() -> Program:
        if name in CONTAINED:
            cgroups.drop_page_cache()
        return program

    cgroups.stage_inputs(program)
    cgroups.preload_files(program)
    # A short warm-up run, since opening files and translating code are slow the first time.
    cgroups.run(program, Cgroup(), cgroups.launcher(), timeout=3)
    plain, peak = run_plainly(name, ready())
    total = peak * (percent or CONTAINED.get(name, 50)) // 100
    print(f"{name} in {total / MIB:.1f} MiB\n  {'plain':12}{peak / MIB:9.1f}{plain.seconds:9.1f}")
    attempts = RIVALS | {"memstretch": functools.partial(with_memstretch, docker=name in CONTAINED)}
    rounds = [{rival: attempt(ready(), total, patience * plain.seconds) for rival, attempt in attempts.items()}
              for _ in range(repeats)]
    ours, *theirs = (report(rival, [trials[rival] for trials in rounds], plain, score) for rival in RIVALS)
    print("  " + score.judge("faster than both", ours < min(theirs)))


def main() -> int:
    cgroups.ordinary_user()
    size, percent, repeats, patience, *names = sys.argv[1:]
    score = Score()
    print("The guest is emulated, which distorts costs: read the bytes faulted in beside each time.\n"
          f"{'':14}{'peak MiB':>9}{'s':>9}{'ratio':>7}{'faulted MiB':>13}")
    for name in names:
        compare(name, prepared(name, size), int(percent), int(repeats), int(patience), score)
    return 1 if score.broken else 3 if score.missed else 0


if __name__ == "__main__":
    sys.exit(main())
