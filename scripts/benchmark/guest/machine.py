"""Boots Debian's kernel in QEMU and runs one command there, as the guest's root.

The guest has no network. It sees the host's /usr, /etc and this project read-only, and a scratch disk at /var/tmp. Its
processor is emulated, so it needs no KVM and no privilege.
"""
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmark.guest import debian, kernel
from benchmark.project import BUILD, MIB, ROOT, BenchError, call

INPUTS = BUILD / "guest/inputs"
SWAP_DISK = "/dev/vdb"
DISK_BYTES = 8192 * MIB  # sparse
MEMORY_MIB = 3072
TIMED_OUT = 124
# Every CPU feature but those that slow the emulator: five-level page tables, and the flags that make glibc copy with
# `rep movsb`.
CPU = "max,la57=off,erms=off,fsrm=off"
# The ordinary user of the guest: the caller, who can read the project, or nobody in place of root.
USER = os.getuid() or 65534
SYSTEM = ("/usr", "/etc", "/bin", "/sbin", "/lib", "/lib64")


def as_user(command: Sequence[str]) -> list[str]:
    return ["setpriv", f"--reuid={USER}", f"--regid={USER}", "--clear-groups", *command]


def job_script(command: Sequence[str]) -> str:
    variables = {"PATH": "/usr/bin:/bin:/usr/sbin:/sbin", "HOME": "/var/tmp", "LC_ALL": "C", "GUEST_USER": USER,
                 "PYTHONPATH": ROOT / "scripts", "PYTHONUNBUFFERED": 1}
    words = ["/usr/bin/env", "-i", *(f"{name}={value}" for name, value in variables.items()), *command]
    return f"cd {shlex.quote(str(ROOT))} && exec {shlex.join(words)}\n"


def quoted(path: Path) -> str:
    return str(path).replace(",", ",,")


def qemu_command(work: Path, shares: Sequence[Path], cgroup_version: int, cores: int, release: str) -> list[str]:
    # A panic reboots, which -no-reboot turns into an exit. norandmaps lets QEMU reuse the code that it translated for
    # one process in the next.
    command = ["qemu-system-x86_64", "-nodefaults", "-no-user-config", "-display", "none", "-nic", "none", "-no-reboot",
               "-accel", "tcg", "-cpu", CPU, "-smp", str(cores), "-m", str(MEMORY_MIB),
               "-kernel", str(kernel.folder_of(release) / "vmlinuz"), "-initrd", str(work / "initramfs"),
               "-append", "console=ttyS0 quiet panic=-1 mitigations=off norandmaps cryptomgr.notests no_timer_check "
               f"cgroup_version={cgroup_version} rdinit=/busybox -- sh /init",
               "-serial", f"file:{work}/console", "-chardev", "stdio,id=job", "-serial", "chardev:job",
               "-serial", f"file:{work}/status"]
    for disk in ("scratch", "swap"):
        command += ["-drive", f"file={quoted(work / disk)},format=raw,if=virtio,cache=unsafe"]
    for number, path in enumerate(shares):
        command += ["-virtfs", f"local,path={quoted(path)},mount_tag=share{number},security_model=none,readonly=on,"
                    "multidevs=remap"]
    return command


def run(command: Sequence[str], *, cgroup_version: int = 2, cores: int = 2, seconds: int = 0,
        hidden: tuple[bytes, ...] = (), release: str = debian.OWN_RELEASE) -> int:
    """Returns the command's status. Its output goes to ours, a line at a time, less the lines that contain one of
    `hidden`. `seconds` is a limit, or 0. `release` is that of Debian whose kernel is used."""
    kernel.fetch(release)
    shares = [Path(name) for name in SYSTEM if Path(name).is_dir() and not Path(name).is_symlink()] + [ROOT]
    with tempfile.TemporaryDirectory(prefix="memstretch-guest-", dir="/var/tmp") as name:
        work = Path(name)
        listed = "".join(f"share{number} {path}\n" for number, path in enumerate(shares))
        kernel.pack_initramfs(work / "initramfs", release, {"shares": listed, "job": job_script(command)})
        for disk in ("scratch", "swap"):
            with (work / disk).open("wb") as file:
                file.truncate(DISK_BYTES)
        call("/sbin/mkfs.ext4", "-q", "-E", "lazy_itable_init,lazy_journal_init", work / "scratch")
        qemu = ["timeout", "--foreground", str(seconds), *qemu_command(work, shares, cgroup_version, cores, release)]
        with subprocess.Popen(qemu, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as machine:
            for line in machine.stdout or ():
                if not any(text in line for text in hidden):
                    sys.stdout.buffer.write(line)
                    sys.stdout.buffer.flush()
        if machine.returncode:
            raise BenchError(f"the guest was stopped after {seconds} s" if machine.returncode == TIMED_OUT else
                             f"QEMU ended with status {machine.returncode}")
        status = (work / "status").read_text().strip()
        if not status:
            console = (work / "console").read_text(errors="replace")
            raise BenchError(f"the guest ended before its command did. Its console:\n{console[-3000:]}")
        return int(status)
