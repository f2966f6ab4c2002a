"""Measures one case. Plain and managed runs alternate, so that changes in the machine's speed affect both alike."""
import dataclasses
import statistics
from collections.abc import Sequence

from benchmark.measure import Run, measure
from benchmark.programs import PROGRAMS
from benchmark.project import BenchError, Site
from benchmark.suites import Case

# Added to the time that a managed run is allowed, for short programs and for loading a server.
GRACE_SECONDS = 60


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


def compare(case: Case, site: Site, flags: Sequence[str], repeats: int, patience: float) -> Comparison:
    """Sampling PSS and writing a dump for each process slow a job, so a job of several processes gets one more pair of
    runs for its peak, whose times are dropped."""
    program = PROGRAMS[case.program]
    several = program.several_processes
    pairs: list[Pair] = []
    limit = case.limit
    for index in range(repeats + several):
        sample = several and index == 0
        try:
            plain = measure(program, site, sample=sample)
        except BenchError as error:
            raise BenchError(f"the plain run: {error}") from error
        if not plain.peak_bytes:
            raise BenchError("the plain run ended before its peak could be sampled")
        if pairs and plain.digest != pairs[0].plain.digest:
            raise BenchError("two plain runs differ in their output")
        limit = limit or int(plain.peak_bytes * case.share)
        managed = measure(program, site, ["--limit", str(limit), *flags], sample=sample, stats=sample or not several,
                          timeout=plain.seconds * patience + GRACE_SECONDS)
        pairs.append(Pair(plain, managed))
    assert limit
    return Comparison(case, limit, tuple(pairs[several:]), tuple(pairs[:1] if several else pairs))
