"""The recipes of docs/deploying.md with the real tools, and runtimes that cap their own heap. For cases.py.

The tools are unpacked on the host, and laid over /usr and /etc in the guest. The guest's only interface is loopback.
"""
import contextlib
import functools
import json
import os
import re
import shlex
import shutil
import subprocess
import time
from pathlib import Path

from benchmark.guest import cgroups, debian
from benchmark.programs import Program
from benchmark.project import BUILD, MIB, ROOT, call
from verdict import HANG_SECONDS, require

PACKAGES = {"podman": ("podman", "crun"), "systemd": ("systemd",),
            "slurm": ("slurmd", "slurmctld", "slurm-client", "munge")}
WORK = Path("/var/tmp/recipe")
PREFIX = Path("/opt/memstretch")
LIMIT_MIB = 48
JOB = f"/usr/local/bin/job records {2 * LIMIT_MIB} 1 1"
KILLED = 137
MOST_TRIES = 40


def prepare(name):
    tree = BUILD / "guest/tools" / name
    if name in PACKAGES and not tree.exists():
        partial = tree.with_suffix(".partial")
        shutil.rmtree(partial, ignore_errors=True)
        debian.unpack(debian.not_installed(PACKAGES[name]), partial)
        partial.rename(tree)
        for program in tree.glob("usr/sbin/*-wlm"):  # as the packages' scripts would
            program.with_name(program.name.removesuffix("-wlm")).symlink_to(program.name)
    if name == "java":
        call("java", "--module", "jdk.compiler/com.sun.tools.javac.Main", "-d", BUILD / "guest/java",
             ROOT / "tests/guest/Held.java")


def run(command, **options):
    return subprocess.run(command, shell=True, capture_output=True, text=True, timeout=HANG_SECONDS,
                          stdin=subprocess.DEVNULL, **options)


def told(result):
    return f"status {result.returncode}: {(result.stdout + result.stderr)[-1500:]}"


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@functools.cache
def install_memstretch():
    """Returns the job's right output."""
    cgroups.ordinary_user()
    # A container cannot pivot away from the kernel's first file system, so a bind mount takes its place.
    call("sh", "-ec", "mkdir /new; mount --rbind / /new")
    os.chdir("/new")
    call("/busybox", "mount", "--move", ".", "/")
    os.chroot(".")
    for name in ("bin/memstretch", "lib/libmemstretch.so", "lib/memstretch/load", "lib/memstretch/inspect"):
        (PREFIX / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(BUILD / name, PREFIX / name)
    call("sh", "-ec", f"""mount -t tmpfs -o mode=755 tmpfs /usr/local/bin; cp {BUILD}/benchmark/fill /usr/local/bin/job
                          ln -s {PREFIX}/bin/memstretch /usr/local/bin; mkdir -p /var/lib /var/cache /var/log {WORK}""")
    os.environ["PATH"] = "/usr/local/bin:" + os.environ["PATH"]
    return call(*JOB.split())


@functools.cache
def install(name):
    output = install_memstretch()
    for folder in ("usr", "etc"):
        upper, scratch = WORK / f"{name}-{folder}", WORK / f"{name}-{folder}-work"
        upper.mkdir()
        scratch.mkdir()
        call("sh", "-ec", f"""mkdir -p /kept; mount --bind /usr/local/bin /kept
             mount -t overlay -o lowerdir={BUILD}/guest/tools/{name}/{folder}:/{folder},upperdir={upper},\
workdir={scratch} overlay /{folder}; mount --bind /kept /usr/local/bin""")
    return output


@functools.cache
def make_image():
    """A shell and the job, with glibc."""
    write("/etc/containers/containers.conf", '[engine]\ncgroup_manager = "cgroupfs"\nevents_logger = "none"\n')
    write("/etc/containers/storage.conf",
          f'[storage]\ndriver = "overlay"\ngraphroot = "{WORK}/storage"\nrunroot = "/run/containers"\n')
    programs = ["/bin/sh", "/usr/local/bin/job"]
    files = {*programs, *re.findall(r"(/\S+) \(", call("ldd", *programs))}
    result = run(f"mkdir {WORK}/image && cd {WORK}/image && cp -L --parents {' '.join(files)} . && "
                 "mkdir -p -m 1777 var/tmp && tar -c . | podman import - image")
    require(result.returncode == 0, told(result))


def podman(options):
    output = install("podman")
    make_image()
    # The guest's limits on descriptors and processes are under Podman's defaults.
    start = (f"podman run --rm --network none --ulimit host --memory {LIMIT_MIB}m --memory-swap {LIMIT_MIB}m "
             f"-v {PREFIX}:{PREFIX}:ro -v scratch:/var/tmp {options} image")
    plain = run(f"{start} {JOB}")
    require(plain.returncode == KILLED, f"the plain run was not killed: {told(plain)}")
    managed = run(f"{start} {PREFIX}/bin/memstretch --stats - -- {JOB}")
    require(managed.returncode == 0 and managed.stdout == output, told(managed))
    require(re.search(r"limit 4\d\.\d MiB", managed.stderr), told(managed))
    return managed.stderr.splitlines()[0]


@contextlib.contextmanager
def serving(script, ready):
    """Runs the script as the first process of a PID namespace, so that all that it starts ends with it. Once the
    command `ready` succeeds there, yields the prefix for a command in that namespace."""
    with contextlib.ExitStack() as stack:
        log = stack.enter_context((WORK / "log").open("w"))
        server = stack.enter_context(subprocess.Popen(
            ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-ec", script],
            stdin=subprocess.DEVNULL, stdout=log, stderr=log))
        stack.callback(server.kill)
        for _ in range(MOST_TRIES):
            time.sleep(1)
            require(server.poll() is None, f"the server has ended: {(WORK / 'log').read_text()[-2000:]}")
            first = Path(f"/proc/{server.pid}/task/{server.pid}/children").read_text().strip()
            enter = f"nsenter --pid --mount --target {first}"
            if (result := run(f"{enter} {ready}")).returncode == 0:
                break
        require(result.returncode == 0, f"{told(result)} {(WORK / 'log').read_text()[-2000:]}")
        yield enter


def systemd():
    """systemd is the first process of a namespace, with no unit but these."""
    output = install("systemd")
    for name in ("default", "sysinit", "basic", "shutdown"):
        write(f"{WORK}/units/{name}.target", "[Unit]\nDefaultDependencies=no\n")
    for name, launcher in (("plain", ""), ("managed", "/usr/local/bin/memstretch --swap-dir /var/cache/job --")):
        write(f"{WORK}/units/{name}.service",
              f"[Service]\nMemoryMax={LIMIT_MIB}M\nCacheDirectory=job\nSystemCallFilter=@system-service\n"
              f"ExecStart={launcher} {JOB}\nType=oneshot\nStandardOutput=file:{WORK}/{name}.out\n")
    call("sh", "-ec", f"mkdir {WORK}/cache; mount --bind {WORK}/cache /var/cache; mkdir /sys/fs/cgroup/manager")
    with serving("echo 0 >/sys/fs/cgroup/manager/cgroup.procs; exec env container=test "
                 f"SYSTEMD_UNIT_PATH={WORK}/units SYSTEMD_GENERATOR_PATH=/run/none /lib/systemd/systemd",
                 "systemctl is-active default.target") as enter:
        results = [run(f"{enter} sh -c 'systemctl start {name}; systemctl show -P Result {name}'").stdout.strip()
                   for name in ("plain", "managed")]
    said = (WORK / "managed.out").read_text()
    require(results == ["oom-kill", "success"] and said == output, f"{results}: {said}")
    return "the plain service was killed"


SLURM_CONFIGURATION = """ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=1000
PartitionName=all Nodes=localhost Default=YES
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
StateSaveLocation={work}/state-{name}
SlurmdSpoolDir={work}/spool-{name}
MessageTimeout=60
MpiDefault=none
"""
ENFORCEMENTS = {
    "cgroups": "ProctrackType=proctrack/cgroup\nTaskPlugin=task/cgroup\n",
    "polling": "ProctrackType=proctrack/linuxproc\nJobAcctGatherType=jobacct_gather/linux\n"
               "JobAcctGatherParams=OverMemoryKill\nJobAcctGatherFrequency=1\n",
}


def submit(enter, name, launcher):
    """Returns the status of `srun`, and what it printed. The tasks wait with their memory filled, to be polled."""
    write(WORK / "batch", f"#!/bin/sh\n#SBATCH --nodes=1 --ntasks-per-node=2 --mem={2 * LIMIT_MIB}M\n"
                          f"srun {launcher} {JOB} sleep 4\necho status $?\n")
    result = run(f"{enter} sbatch --wait -D {WORK} -o {name}.out {WORK}/batch")
    require((WORK / f"{name}.out").exists(), f"{told(result)} {(WORK / 'log').read_text()[-1500:]}")
    return (WORK / f"{name}.out").read_text()


def slurm(enforcement):
    output = install("slurm")
    write("/etc/slurm/slurm.conf", SLURM_CONFIGURATION.format(work=WORK, name=enforcement) + ENFORCEMENTS[enforcement])
    write("/etc/slurm/cgroup.conf", "CgroupPlugin=cgroup/v1\nCgroupAutomount=yes\nConstrainRAMSpace=yes\n")
    write("/etc/hosts", "127.0.0.1 localhost\n")
    run("/busybox ip address add 127.0.0.2/32 dev lo")  # with 127.0.0.1 alone, getaddrinfo finds no IPv4
    with serving(f"""hostname localhost; mkdir -p /run/munge /var/lib/munge /var/log/munge /etc/munge
                 mkdir {WORK}/state-{enforcement} {WORK}/spool-{enforcement}; mungekey --force; munged --force
                 slurmctld -D & slurmd -D & wait $!""", "sinfo -h -o %t | grep -qx idle") as enter:
        plain = submit(enter, f"plain-{enforcement}", "")
        managed = submit(enter, f"managed-{enforcement}",
                         f"memstretch --swap-dir {WORK} --stats {enforcement}-%p.json --")
    require(re.search(r"(?i)out.of.memory|oom|exceeded memory", plain) and "status 0" not in plain,
            f"the plain run was not killed: {plain}")
    require(managed == 2 * output + "status 0\n", managed)
    dumps = [json.loads(path.read_text()) for path in WORK.glob(f"{enforcement}-*.json")]
    peaks = sorted(dump["peak_rss_bytes"] / MIB for dump in dumps if "job" in dump["command"])
    require(len(peaks) == 2 and 0.7 * LIMIT_MIB < peaks[0] and peaks[1] < 1.1 * LIMIT_MIB, f"unfair peaks: {peaks}")
    return f"the tasks peaked at {peaks[0]:.0f} and {peaks[1]:.0f} MiB"


# Each holds more than the heap that it allows itself in a cgroup of that many MiB.
RUNTIMES = {
    "node": (256, "heap", "node -e " + shlex.quote(
        "const rows = []; for (let i = 0; i < 400; i++) rows.push(new Array(131072).fill(i + 0.5));"
        "console.log(rows.reduce((sum, row) => sum + row[777], 0))"), "80000\n"),
    "java": (192, "OutOfMemoryError", f"java -cp {BUILD}/guest/java Held", "44850\n"),
}


def runtime(name):
    limit_mib, complaint, command, output = RUNTIMES[name]

    def attempt(command, *flags):
        cgroup = cgroups.Cgroup(limit_mib * MIB)
        # As in a container, since the runtimes do not look at their cgroup's ancestors.
        (cgroup.leaf / "memory.max").write_text(str(limit_mib * MIB))
        outcome = cgroups.run(Program(command), cgroup, cgroups.launcher(*flags), timeout=HANG_SECONDS)
        require(not cgroup.oom_kills, f"killed for lack of memory: {outcome.describe()}")
        return outcome

    cgroups.stage_inputs(Program())
    advice = attempt(f"{BUILD}/bin/memstretch doctor {name}")
    require(b"--show-memory" in advice.output, f"doctor gives no advice: {advice.output}")
    capped = attempt(command)
    require(capped.status and complaint in capped.errors, f"it did not run out of heap: {capped.describe()}")
    shown = attempt(command, "--show-memory", "4G")
    require(shown.status == 0 and shown.output.decode() == output, f"{shown.output} {shown.describe()}")
    return f"in {limit_mib} MiB, {shown.seconds:.0f} s managed"
