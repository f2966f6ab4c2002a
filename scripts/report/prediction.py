"""Predicts a command's time at other limits, from one or more of its runs. docs/observing.md explains the model."""
import dataclasses
import math
from collections.abc import Sequence

from report.dump import PAGE_BYTES, Dump

# The predictions are checked from this share of the needed memory up to all of it.
LEAST_SHARE = 1 / 3
# The suggested limit is the lowest that costs at most this, against memory to spare.
TOLERATED_SLOWDOWN = 1.5
# What a page costs to touch first, to evict and to bring back, and what a fault costs besides. Only their ratios
# matter, since each run's own time in faults sets the scale.
TOUCH_COST, EVICT_COST, RETURN_COST, FAULT_COST = 1.0, 2.0, 1.5, 4.0
# The part of a fault that its handler cannot time.
TRAP_SECONDS = 4e-6
# The thread that evicts ahead adds up to this much to the processor time, and nothing to the time in faults.
EVICTOR_CORES = 0.5
# Once open pages are down to this share of the limit, the cache gives way to swap.
LEAST_OPEN_SHARE = 0.25
# The faults that this much more open memory would have saved tell how fast they rise with less.
SLOPE_SPAN = 0.25
STEEPEST_SLOPE = 3.0
# A run that evicted less than this share of its memory says next to nothing about the cost of evicting.
LEAST_EVICTED_SHARE = 0.02
# A process that needs less than this share of its job's memory did not have the limit to itself.
LEAST_JOB_SHARE = 0.9


def open_bytes(run: Dump, limit: float) -> float:
    """How much stays uncompressed at the peak, if the rest fills the limit as compressed pages."""
    if limit >= run.needed:
        return run.needed
    share = min(run.packed_share, 0.99)
    return max((limit - share * run.needed) / (1 - share), LEAST_OPEN_SHARE * limit)


def least_limit_without_swap(run: Dump) -> float:
    return run.packed_share * run.needed / (1 - LEAST_OPEN_SHARE * (1 - run.packed_share))


def surviving(run: Dump, added_bytes: float) -> float:
    """The share of the refaults' cost that stays with this much more open memory: that of the longer distances."""
    total = kept = 0.0
    for bucket in run.distances:
        cost = (EVICT_COST + RETURN_COST) * bucket.pages + FAULT_COST * bucket.faults
        total += cost
        kept += cost * min(1, max(0, (bucket.end - added_bytes / PAGE_BYTES) / (bucket.end - bucket.start)))
    return kept / total if total else 1


def work(run: Dump, limit: float) -> float:
    """The cost of all faults and evictions at a limit, in the units of the costs above."""
    was_open, now_open = open_bytes(run, run.limit), open_bytes(run, limit)
    evicted = (run.needed - now_open) / (run.needed - was_open)
    if now_open >= was_open:
        refaulted = min(evicted, surviving(run, now_open - was_open))
    else:
        slope = -math.log(max(surviving(run, SLOPE_SPAN * was_open), 1e-9)) / math.log(1 + SLOPE_SPAN)
        # Where faults rise steeply the cache gives way, so open memory shrinks no faster than the limit.
        refaulted = max(evicted, min(was_open / now_open, run.limit / limit) ** min(slope, STEEPEST_SLOPE))
    for_good = max(0, run.pages_evicted - run.pages_faulted_in)
    refaults = (EVICT_COST + RETURN_COST) * run.pages_faulted_in + FAULT_COST * run.faults
    return TOUCH_COST * run.needed / PAGE_BYTES + EVICT_COST * for_good * evicted + refaults * refaulted


def was_squeezed(run: Dump) -> bool:
    return 0 < run.limit < run.needed and run.pages_evicted * PAGE_BYTES > LEAST_EVICTED_SHARE * run.needed


def seconds_from(run: Dump, limit: float) -> float:
    if not was_squeezed(run):
        return run.seconds
    # Threads that fault side by side spend more time in faults than passes.
    threads = max(1, run.cpu_seconds / run.seconds - EVICTOR_CORES)
    in_faults = min((run.fault_seconds + TRAP_SECONDS * run.faults) / threads, 0.98 * run.seconds)
    return run.seconds + in_faults * (work(run, limit) / work(run, run.limit) - 1)


@dataclasses.dataclass(frozen=True)
class Prediction:
    runs: tuple[Dump, ...]  # of one command, at least one of them squeezed

    @property
    def needed(self) -> int:
        return max(run.needed for run in self.runs)

    def seconds(self, limit: float) -> float:
        """Blends what the squeezed runs predict, corrected to pass through every measured run."""
        limit = min(limit, self.needed)
        misses = [math.log(run.seconds / self.modelled(self.limit_of(run))) for run in self.runs]
        return self.modelled(limit) * math.exp(self.blend(self.runs, misses, limit))

    def modelled(self, limit: float) -> float:
        squeezed = [run for run in self.runs if was_squeezed(run)]
        return math.exp(self.blend(squeezed, [math.log(seconds_from(run, limit)) for run in squeezed], limit))

    def limit_of(self, run: Dump) -> int:
        return min(run.limit, self.needed)

    def blend(self, runs: Sequence[Dump], values: Sequence[float], limit: float) -> float:
        """A mean in which the runs nearest to the limit count most."""
        weights = [1 / (math.log(self.limit_of(run) / limit) ** 2 + 1e-6) for run in runs]
        return sum(weight * value for weight, value in zip(weights, values)) / sum(weights)

    def slowdown(self, limit: float) -> float:
        return self.seconds(limit) / self.seconds(self.needed)

    def suggested_limit(self) -> float:
        """The model knows no disk's speed, so the suggestion leans on swap no further than a run has."""
        floor = min(min(run.limit, least_limit_without_swap(run)) for run in self.runs)
        limit = float(self.needed)
        for percent in range(99, math.floor(100 * LEAST_SHARE), -1):
            lower = self.needed * percent / 100
            if lower < floor or self.slowdown(lower) > TOLERATED_SLOWDOWN:
                break
            limit = lower
        return limit


def predict(dumps: Sequence[Dump]) -> Prediction | str:
    """From the dumps of one command. A string says why there is no prediction."""
    ended = [run for run in dumps if not run.running and run.seconds and run.limit]
    alone = tuple(run for run in ended if run.needed >= LEAST_JOB_SHARE * run.job.needed)
    if not ended:
        return "A prediction needs the dump of a run that has ended, with its times."
    if not alone:
        return ("This process shared the limit with others of its job, so its dump cannot predict the job's time. Put "
                "%p in the path of --stats, and give the report every dump.")
    if not any(map(was_squeezed, alone)):
        return ("This command fitted in its limit, so nothing is known of what a lower one costs. Run it again in "
                "about half of its peak, and give the report both dumps.")
    return Prediction(alone)
