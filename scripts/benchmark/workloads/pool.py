"""Loads log lines, then forks a pool of workers that each summarize slices of them."""
import collections
import itertools
import multiprocessing
import sys

ROWS = 600_000
SLICE = 20_000


def summarize(start: int) -> collections.Counter[str]:
    traffic: collections.Counter[str] = collections.Counter()
    for _, host, _, _, _, size in rows[start:start + SLICE]:
        traffic[host] += int(size[6:])
    return traffic


with open(sys.argv[1]) as log:
    rows = [tuple(line.split()) for line in itertools.islice(log, ROWS)]
with multiprocessing.get_context("fork").Pool(4) as pool:
    print(sorted(sum(pool.map(summarize, range(0, ROWS, SLICE)), collections.Counter()).items()))
