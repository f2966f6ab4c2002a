"""The report's model, against simulated runs whose true times are known, and its chart of memory."""
import collections
import dataclasses
import functools
import random
import unittest

from report import accuracy, charts, dump, jobs, prediction

PAGES = 2000
NEEDED = PAGES * dump.PAGE_BYTES
PACKED_SHARE = 0.2
WORKERS = 8


@functools.cache
def simulate(share, hot_share=0.0):
    """Random reads, some of them of a hot tenth, with pages evicted first in, first out."""
    chance = random.Random(1)
    room = int(PAGES * (min(share, 1) - PACKED_SHARE) / (1 - PACKED_SHARE))
    reads = [chance.randrange(PAGES // 10 if chance.random() < hot_share else PAGES) for _ in range(30000)]
    held, stamps, distances, evictions = collections.OrderedDict(), {}, collections.Counter(), 0
    for page in [*range(PAGES), *reads]:
        if page in held:
            continue
        if page in stamps:
            distances[(evictions - stamps[page]) // 64] += 1
        held[page] = True
        if len(held) > room:
            evictions += 1
            stamps[held.popitem(last=False)[0]] = evictions
    faults = sum(distances.values())
    in_faults = 1000 * PAGES + 3000 * evictions + 4000 * faults
    return dump.parse({
        "version": 1, "command": "reads", "limit_bytes": int(NEEDED * share), "peak_rss_bytes": 0,
        "needed_peak_bytes": NEEDED, "elapsed_nanoseconds": 50_000_000 + in_faults + 4000 * faults,
        "fault_nanoseconds": in_faults,
        "faults": faults, "pages_faulted_in": faults, "pages_evicted": evictions, "pages_compressed": evictions,
        "bytes_compressed_to": int(evictions * dump.PAGE_BYTES * PACKED_SHARE),
        "refault_distances": [{"from_pages": 64 * at, "to_pages": 64 * at + 64, "faults": count, "pages": count}
                              for at, count in distances.items()]})


def simulate_job(share):
    """A parent, and workers that each have a core and an equal part of the limit."""
    alone = simulate(share)
    totals = {name: WORKERS * getattr(alone, name) for name in vars(alone.job) if hasattr(alone, name)}
    job = dataclasses.replace(alone.job, first_pid=1, has_page_counts=True, **totals)
    first = dataclasses.replace(alone, pid=1, job=job, needed=1, distances=(), pages_evicted=0,
                                children_cpu_seconds=WORKERS * alone.seconds)
    return [first, *(dataclasses.replace(alone, pid=2 + number, job=job) for number in range(WORKERS))]


class PredictionTest(unittest.TestCase):
    def test_one_run_predicts_the_others(self):
        for hot_share in (0, 0.8):
            predicted = prediction.predict([simulate(0.5, hot_share)])
            for share in (0.4, 0.5, 0.67, 0.85, 1, 2):
                with self.subTest(hot_share=hot_share, share=share):
                    error = predicted.seconds(NEEDED * share) / simulate(share, hot_share).seconds - 1
                    self.assertLess(abs(error), accuracy.TARGET_ERROR)

    def test_the_curve_passes_through_every_run(self):
        runs = [dataclasses.replace(simulate(0.35), seconds=3), simulate(0.6), simulate(4)]
        predicted = prediction.predict(runs)
        for run in runs:
            self.assertAlmostEqual(predicted.seconds(run.limit) / run.seconds, 1, places=3)

    def test_the_suggestion_is_the_lowest_tolerable_limit(self):
        predicted = prediction.predict([simulate(0.5)])
        limit = predicted.suggested_limit()
        self.assertLessEqual(predicted.slowdown(limit), prediction.TOLERATED_SLOWDOWN)
        self.assertGreater(predicted.slowdown(limit - NEEDED / 100), prediction.TOLERATED_SLOWDOWN)

    def test_the_suggestion_does_not_count_on_an_untried_disk(self):
        run = dataclasses.replace(simulate(0.7), seconds=1000)
        self.assertLess(prediction.predict([run]).suggested_limit(), 0.4 * NEEDED)
        incompressible = dataclasses.replace(run, packed_bytes=run.pages_compressed * dump.PAGE_BYTES)
        self.assertGreaterEqual(prediction.predict([incompressible]).suggested_limit(), run.limit)

    def test_says_why_it_cannot_predict(self):
        self.assertIn("fitted", prediction.predict([simulate(1.5)]))
        self.assertIn("shared", prediction.predict(simulate_job(0.5)[1:2]))

    def test_one_run_of_a_job_predicts_the_others(self):
        for dumps in (simulate_job(0.5), simulate_job(0.5)[:1]):
            predicted = prediction.predict(jobs.whole_jobs(dumps))
            for share in (0.5, 0.67, 1):
                with self.subTest(dumps=len(dumps), share=share):
                    error = predicted.seconds(WORKERS * NEEDED * share) / simulate(share).seconds - 1
                    self.assertLess(abs(error), accuracy.TARGET_ERROR if len(dumps) > 1 else 0.5)

    def test_a_job_that_is_nearly_all_one_process_is_not_reported_twice(self):
        first, worker, *_ = simulate_job(0.5)
        self.assertEqual(jobs.whole_jobs([first, dataclasses.replace(worker, needed=first.job.needed)]), [])

    def test_any_numbers_give_a_prediction_or_a_reason(self):
        chance, run = random.Random(2), simulate(0.5)
        names = [name for name, value in vars(run).items() if type(value) in (int, float)]
        for _ in range(300):
            changes = {name: chance.choice((0, 1, 2 ** 64 - 1)) for name in chance.sample(names, 4)}
            predicted = prediction.predict([dataclasses.replace(run, **changes)])
            if not isinstance(predicted, str):
                self.assertGreater(predicted.slowdown(predicted.needed / 3), 0, changes)

    def test_the_range_ends_at_the_first_miss(self):
        errors = {0.3: 0, 0.4: 0.3, 0.6: 0.1, 0.8: -0.2, 0.9: -0.4, 1: 0}
        checks = tuple(accuracy.Check("a", share, 1, 1 + error) for share, error in errors.items())
        self.assertEqual(accuracy.Accuracy("", "", 0.5, checks).held_range(), (0.5, 0.8))


class MemoryChart(unittest.TestCase):
    def filled_mib(self, swapped_mib):
        """The top of the filled areas in each panel, for a run that has 8 MiB in RAM."""
        mib = charts.MIB
        timeline = tuple(dump.Moment(second, 8 * mib, 2 * mib, swapped_mib * mib, 40 * mib, 0, False)
                         for second in range(3))
        figure = charts.memory_axes(dataclasses.replace(simulate(0.5), timeline=timeline)).figure
        return [max(area.get_paths()[0].vertices[:, 1].max() for area in panel.collections) for panel in figure.axes]

    def test_swap_is_not_stacked_on_what_the_limit_covers(self):
        self.assertEqual(self.filled_mib(30), [8, 30])

    def test_a_run_that_did_not_swap_has_one_panel(self):
        self.assertEqual(self.filled_mib(0), [8])


if __name__ == "__main__":
    unittest.main()
