"""Runs tests and benchmarks on Debian's kernel in QEMU, emulated and with no network."""
import argparse
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from benchmark.guest import debian, kernel, machine
from benchmark.project import BUILD, ROOT, BenchError, run_script

PYTHON = "/usr/bin/python3"
CASES = str(ROOT / "tests/guest/cases.py")
# Generous timeouts, meant only to end a guest that hangs.
SHORT_SECONDS = 1800
FULL_SECONDS = 4 * 3600
# What Criterion says of the tests and suites that a filter leaves out.
FILTERED_OUT = (b": Test is disabled", b"] Running ")


def test(options: argparse.Namespace) -> int:
    arguments = ["full" if options.full else "short", options.filter]
    # On the host, cases.py writes the inputs and prints the settings that its cases need. Each setting gets its own
    # guest.
    settings = subprocess.run([PYTHON, CASES, "prepare", *arguments], stdout=subprocess.PIPE, text=True).stdout.split()
    if not settings:
        raise BenchError(f"no case could be prepared for '{options.filter}'")

    def boot(setting: str) -> int:
        name, version, release = setting.split(":")
        if version == "1" and not kernel.has_cgroup_v1(release):
            print(f"[SKIP] guest {name}/*: this release's kernel has no memory controller for cgroup v1", flush=True)
            return 0
        return machine.run([PYTHON, CASES, "run", *arguments, name], cgroup_version=int(version), release=release,
                           cores=2 if options.full else 1, seconds=FULL_SECONDS if options.full else SHORT_SECONDS)

    # The short set runs two guests of one core each, for speed. The full set runs one guest with two cores, so that its
    # processes really run in parallel.
    for setting in settings:
        kernel.fetch(setting.split(":")[2])
    with ThreadPoolExecutor(1 if options.full else 2) as pool:
        return max(pool.map(boot, settings))


def programs(options: argparse.Namespace) -> int:
    return machine.run(machine.as_user(["env", *(["MEMSTRETCH__TEST_LONG=1"] if options.long else []),
                                        str(BUILD / "tests/program_tests"), "--verbose", "--filter", options.filter]),
                       hidden=FILTERED_OUT, release=options.kernel)


def bench(options: argparse.Namespace) -> int:
    # Imported only now, since it needs psutil, which main has just installed.
    from benchmark.guest import rivals
    from benchmark.programs import PROGRAMS

    options.programs = options.programs or list(rivals.PROGRAMS)
    for name in options.programs:
        if name not in rivals.PROGRAMS:
            raise BenchError(f"no program is called '{name}'; there are {', '.join(rivals.PROGRAMS)}")
    if (options.share is not None and not 0 < options.share <= 100) or min(options.repeats, options.patience) < 1:
        raise BenchError("the share is from 1 to 100, and the repeats and the patience are at least 1")
    run_script("install-packages", *{PROGRAMS[name].packages for name in options.programs})
    size = "full" if options.full else "small"
    for name in options.programs:
        rivals.prepared(name, size)
    return machine.run([PYTHON, "-m", "benchmark.guest.rivals", size, str(options.share or 0), str(options.repeats),
                        str(options.patience), *options.programs])


def run(options: argparse.Namespace) -> int:
    command = options.command if options.root else machine.as_user(options.command)
    return machine.run(command, cgroup_version=options.cgroup, release=options.kernel)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/guest", description=__doc__)
    parser.add_argument("--kernel", default=debian.OWN_RELEASE, metavar="RELEASE",
                        help="for programs and run: that of another release of Debian, such as bullseye")
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    action = actions.add_parser("test", help="the cgroup tests")
    action.add_argument("--full", action="store_true", help="all of them, on larger inputs")
    action.add_argument("filter", nargs="?", default="*", help="a pattern, such as 'v1/*' or '*/python'")
    action.set_defaults(action=test)

    action = actions.add_parser("programs", help="the tests of build/tests/program_tests")
    action.add_argument("--long", action="store_true", help="with the slow ones, and more time for each")
    action.add_argument("filter", help="a pattern, such as 'limit/*'")
    action.set_defaults(action=programs)

    action = actions.add_parser("bench", help="memstretch beside zswap and zram")
    action.add_argument("-p", "--programs", type=lambda text: text.split(","), metavar="A,B")
    action.add_argument("--full", action="store_true", help="on the inputs of scripts/bench, in place of small ones")
    action.add_argument("-s", "--share", type=int, metavar="PERCENT", help="of the plain peak (50; 25 for the build)")
    action.add_argument("--patience", type=int, default=8, metavar="N", help="stop a run at N times the plain time (8)")
    action.add_argument("-r", "--repeats", type=int, default=1, metavar="N")
    action.set_defaults(action=bench)

    action = actions.add_parser("run", help="any command, from the project's directory")
    action.add_argument("--root", action="store_true", help="as the guest's root")
    action.add_argument("--cgroup", type=int, choices=(1, 2), default=2, help="the version to mount (2)")
    action.add_argument("command", nargs="+")
    action.set_defaults(action=run)
    return parser.parse_args()


def main() -> int:
    options = parse_arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the guest's disks are removed
    try:
        run_script("install-packages", "guest")
        if options.action in (test, programs):
            run_script("install-packages", "test")
        run_script("build", *(["-DMEMSTRETCH_TESTS=ON"] if options.action in (test, programs) else []))
        return int(options.action(options))
    except (BenchError, OSError) as error:
        sys.exit(f"guest: {error}")
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
