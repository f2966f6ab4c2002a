"""The cgroup tests. In each, the kernel kills a plain run; under memstretch with no settings it finishes, with the
right output and no kill. scripts/guest calls this twice:

    cases.py prepare short|full PATTERN        on the host: writes the inputs, and prints each SETTING:CGROUP_VERSION
    cases.py run short|full PATTERN SETTING    in a guest with that version
"""
import dataclasses
import fnmatch
import functools
import shlex
import sys
import time
from pathlib import Path

from benchmark import scaled
from benchmark.guest import cgroups
from benchmark.guest.cgroups import Cgroup
from benchmark.guest.machine import INPUTS
from benchmark.programs import Program, fill
from benchmark.project import BUILD, MIB

CROWD = shlex.quote(str(BUILD / "guest/bin/crowd"))
LIKE_DOCKER = shlex.quote(str(BUILD / "guest/bin/like_docker"))
HANG_SECONDS = 1500

# The cgroup version of each setting, and what its commands run under.
SETTINGS = {"v2": (2, ""), "docker": (2, LIKE_DOCKER), "v1": (1, "")}
# Python takes as long as the other three together. An emulated build takes minutes.
SHORT = ("v2/python", "docker/random", "v1/process", "v1/tmpfs")


@dataclasses.dataclass(frozen=True)
class Workload:
    program: Program
    limit: int | None = None  # in place of half the plain peak
    outside: str = ""  # starts the job, and is in its cgroup, but not under memstretch


def crowded(kind, limit_mib):
    """The neighbour takes half the cgroup, far more than any margin, after the job has filled it."""
    return Workload(Program(f"{CROWD} job {limit_mib * 3 // 2}"), limit_mib * MIB, f"{CROWD} {kind} {limit_mib // 2}")


def workloads(full):
    limit_mib = 128 if full else 48
    return {
        "python": Workload(scaled.python(INPUTS, 500_000 if full else 150_000)),
        "build": Workload(scaled.build(INPUTS, 2, 4, 4) if full else scaled.build(INPUTS, 1, 2, 2)),
        "random": Workload(fill("random", 4 * limit_mib, passes=1), limit_mib * MIB),
        "process": crowded("process", limit_mib),
        "tmpfs": crowded("tmpfs", limit_mib),
    }


class Failure(Exception):
    pass


def require(condition, message):
    if not condition:
        raise Failure(message)


@functools.cache
def unlimited(workload):
    """Returns the right output, and the plain peak."""
    cgroups.stage_inputs(workload.program)
    cgroups.preload_files(workload.program)
    cgroup = Cgroup()
    outcome = cgroups.run(workload.program, cgroup, workload.outside, timeout=HANG_SECONDS)
    require(outcome.status == 0 and outcome.output, f"the run with no limit: {outcome.describe()}")
    return outcome.output, cgroup.peak_bytes


def limited(workload, limit, prefix):
    cgroups.uncache_inputs(workload.program)
    cgroup = Cgroup(limit)
    return cgroups.run(workload.program, cgroup, prefix, timeout=HANG_SECONDS), cgroup.oom_kills


def check(workload, version, wrapper):
    require(cgroups.V1.exists() == (version == 1), f"the guest has not mounted cgroup v{version}")
    require(len(Path("/proc/swaps").read_text().splitlines()) == 1, "the guest has kernel swap")
    output, peak = unlimited(workload)
    limit = workload.limit or peak // 2
    sizes = f"{peak // MIB} MiB in {limit // MIB}"
    prefix = f"{wrapper} {workload.outside}"

    plain, kills = limited(workload, limit, prefix)
    require(kills and plain.status, f"{sizes}: the plain run was not killed: {plain.describe()}")

    managed, kills = limited(workload, limit, f"{prefix} {cgroups.launcher()}")
    require(not kills, f"{sizes}: {kills} killed for lack of memory: {managed.describe()}")
    require(managed.status == 0, f"{sizes}: {managed.describe()}")
    require(managed.output == output, f"{sizes}: the output differs")
    # It may say that the job thrashes.
    return " / ".join([f"{sizes}, {managed.seconds:.0f} s managed", *managed.errors.splitlines()[:2]])


def main():
    action, size, pattern, *chosen = sys.argv[1:]
    table = workloads(size == "full")
    cases = [(setting, name) for setting in chosen or SETTINGS for name in table
             if (size == "full" or pattern != "*" or f"{setting}/{name}" in SHORT)
             and fnmatch.fnmatch(f"{setting}/{name}", pattern)]
    if action == "prepare":
        print(*dict.fromkeys(f"{setting}:{SETTINGS[setting][0]}" for setting, _ in cases))
        return 0
    failed = False
    for setting, name in cases:
        version, wrapper = SETTINGS[setting]
        started = time.monotonic()
        try:
            verdict, text = "ok", check(table[name], version, wrapper)
        except Failure as failure:
            verdict, text, failed = "FAIL", failure, True
        print(f"{verdict:4} guest {setting}/{name} ({time.monotonic() - started:.0f} s): {text}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
