"""The cgroup tests. In each, the kernel kills a plain run; under memstretch with no settings it finishes, with the
right output and no kill. scripts/guest calls this twice:

    cases.py prepare short|full PATTERN        on the host: writes the inputs, and prints each SETTING:CGROUP:RELEASE
    cases.py run short|full PATTERN SETTING    in a guest with that version and kernel
"""
import dataclasses
import fnmatch
import functools
import shlex
import subprocess
import sys
import time
from pathlib import Path

import recipes
from benchmark import scaled
from benchmark.guest import cgroups, debian
from benchmark.guest.cgroups import Cgroup
from benchmark.guest.machine import INPUTS, as_user
from benchmark.programs import Program, fill
from benchmark.project import BUILD, MIB
from verdict import HANG_SECONDS, Failure, require

CROWD = shlex.quote(str(BUILD / "guest/bin/crowd"))
LIKE_DOCKER = shlex.quote(str(BUILD / "guest/bin/like_docker"))

# The cgroup version of each setting, and the release of its kernel. Each gets a guest of its own.
SETTINGS = {"v2": (2, debian.OWN_RELEASE), "docker": (2, debian.OWN_RELEASE), "v1": (1, debian.OWN_RELEASE),
            "debian11": (2, "bullseye"), "debian13": (2, "trixie"), "tools": (2, debian.OWN_RELEASE),
            "slurm": (1, debian.OWN_RELEASE)}
# An emulated build takes minutes.
SHORT = ("debian11/python", "tools/podman", "v1/process", "v1/tmpfs")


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


def hazards():
    """The suites that tests/programs/variants.cmake lists."""
    command = as_user([str(BUILD / "tests/program_tests"), "--filter", (BUILD / "tests/hazard_filter").read_text()])
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    require(result.returncode == 0, "".join(line for line in result.stderr.splitlines(True) if "[SKIP]" not in line))
    return result.stderr.splitlines()[-1]


def all_cases(full):
    table, partial = workloads(full), functools.partial
    cases = {f"{setting}/{name}": partial(check, workload, SETTINGS[setting][0], LIKE_DOCKER * (setting == "docker"))
             for setting in ("v2", "docker", "v1") for name, workload in table.items()}
    for setting in ("debian11", "debian13"):
        cases |= {f"{setting}/{name}": partial(check, table[name], 2, "") for name in ("python", "build")}
        cases[f"{setting}/hazards"] = hazards
    return cases | {
        "v2/node": partial(recipes.runtime, "node"),
        "v2/java": partial(recipes.runtime, "java"),
        "tools/podman": partial(recipes.podman, ""),
        "tools/podman-locked-down": partial(recipes.podman, "--read-only --user 65534:65534"),
        "tools/systemd": recipes.systemd,
        "slurm/slurm-cgroups": partial(recipes.slurm, "cgroups"),
        "slurm/slurm-polling": partial(recipes.slurm, "polling"),
    }


def main():
    action, size, pattern, *chosen = sys.argv[1:]
    cases = {name: case for name, case in all_cases(size == "full").items()
             if name.split("/")[0] in (chosen or SETTINGS) and fnmatch.fnmatch(name, pattern)
             and (size == "full" or pattern != "*" or name in SHORT)}
    if action == "prepare":
        for name in cases:
            recipes.prepare(name.split("/")[1].split("-")[0])
        settings = dict.fromkeys(name.split("/")[0] for name in cases)
        print(*(":".join(map(str, (setting, *SETTINGS[setting]))) for setting in settings))
        return 0
    failed = False
    for name, case in cases.items():
        started = time.monotonic()
        try:
            verdict, text = "ok", case()
        except Failure as failure:
            verdict, text, failed = "FAIL", failure, True
        print(f"{verdict:4} guest {name} ({time.monotonic() - started:.0f} s): {text}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
