"""Measures one case. Plain and managed runs alternate, so that changes in the machine's speed affect both alike."""
import dataclasses
import functools
import statistics

from benchmark.measure import Run, measure
from benchmark.programs import PROGRAMS
from benchmark.project import BenchError, Site, Stopped
from benchmark.suites import Case, Suite

# Reading smaps_rollup holds a lock that mprotect needs, so a sampled run is allowed this many times as long.
SAMPLING_SLOWDOWN = 3


@dataclasses.dataclass(frozen=True)
class Pair:
    plain: Run
    managed: Run


@dataclasses.dataclass(frozen=True)
class Comparison:
    case: Case
    limit_bytes: int
    timed: tuple[Pair, ...]
    weighed: tuple[Pair, ...]  # those whose peaks count

    @property
    def same_output(self) -> bool:
        return all(pair.plain.digest == pair.managed.digest for pair in self.timed + self.weighed)

    @property
    def plain_peak(self) -> int:
        return statistics.median_low(pair.plain.peak_bytes for pair in self.weighed)

    @property
    def managed_peak(self) -> int:
        return max(pair.managed.peak_bytes for pair in self.weighed)

    @property
    def plain_seconds(self) -> float:
        return statistics.median(pair.plain.seconds for pair in self.timed)

    @property
    def managed_seconds(self) -> float:
        return statistics.median(pair.managed.seconds for pair in self.timed)

    @property
    def ratios(self) -> list[float]:
        return [pair.managed.seconds / pair.plain.seconds for pair in self.timed]

    @property
    def ratio(self) -> float:
        return statistics.median(self.ratios)

    def counter(self, key: str) -> int:
        """A key of the JSON dump, summed over the job."""
        return statistics.median_low(pair.managed.total(key) for pair in self.weighed)


@dataclasses.dataclass(frozen=True)
class Unfinished:
    """A case whose managed run was stopped for taking too long."""
    case: Case
    limit_bytes: int
    plain_peak: int
    plain_seconds: float
    stopped_at_seconds: float


def run_plainly(case: Case, suite: Suite, site: Site, *, sample: bool = False, like: Run | None = None) -> Run:
    try:
        run = measure(PROGRAMS[case.program], site, sample=sample, docker=suite.docker)
    except BenchError as error:
        raise BenchError(f"the plain run: {error}") from error
    if not run.peak_bytes:
        raise BenchError("the plain run ended before its peak could be sampled")
    if like and run.digest != like.digest:
        raise BenchError("two plain runs differ in their output")
    return run


def compare(case: Case, suite: Suite, site: Site, repeats: int) -> Comparison | Unfinished:
    """Sampling PSS and writing a dump for each process slow a job, so a job of several processes gets one more pair of
    runs for its peak, whose times are dropped. The plain one comes first, since it sets the limit. The managed one
    comes last, so that no time goes into it if a timed run is stopped."""
    program = PROGRAMS[case.program]
    several = program.several_processes
    first = run_plainly(case, suite, site, sample=several)
    limit = case.limit or int(first.peak_bytes * case.share)
    run_managed = functools.partial(measure, program, site, ["--limit", str(limit), *suite.flags], docker=suite.docker)

    timed: list[Pair] = []
    for _ in range(repeats):
        plain = run_plainly(case, suite, site, like=first) if timed or several else first
        timeout = plain.seconds * suite.patience + suite.grace_seconds
        try:
            timed.append(Pair(plain, run_managed(stats=not several, timeout=timeout)))
        except Stopped:
            return Unfinished(case, limit, first.peak_bytes, plain.seconds, timeout)
    if not several:
        return Comparison(case, limit, tuple(timed), tuple(timed))
    try:
        sampled = run_managed(stats=True, sample=True, timeout=timeout * SAMPLING_SLOWDOWN)
    except BenchError as error:
        raise BenchError(f"the run that samples the peak: {error}") from error
    return Comparison(case, limit, tuple(timed), (Pair(first, sampled),))
