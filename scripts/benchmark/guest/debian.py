"""Unpacks Debian's packages into a directory, from this machine's release or another. Nothing is installed."""
import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmark.project import BUILD, BenchError, call

OWN_RELEASE = "own"


def apt_options(release: str) -> list[str]:
    """Another release gets package lists of its own, from the mirror that apt uses."""
    if release == OWN_RELEASE:
        return []
    state = BUILD / "guest/apt" / release
    options = [f"-oDir::Etc::SourceList={state}/sources.list", f"-oDir::Etc::SourceParts={os.devnull}",
               f"-oDir::State::Lists={state}/lists", f"-oDir::Cache={state}/cache",
               f"-oDir::State::Status={os.devnull}"]
    if not any((state / "lists").glob("*Packages*")):
        mirrors = call("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
        if not mirrors:
            raise BenchError("apt knows no mirror of Debian; run apt-get update")
        for folder in ("lists/partial", "cache"):
            (state / folder).mkdir(parents=True, exist_ok=True)
        (state / "sources.list").write_text(f"deb {mirrors[0]} {release} main\n")
        call("apt-get", "-qq", *options, "update")
    return options


def dependency_of(package: str, prefix: str, release: str) -> str:
    found = re.search(rf"Depends: ({prefix}\S+)", call("apt-cache", *apt_options(release), "depends", package))
    if not found:
        raise BenchError(f"apt knows no {package}; the guest needs Debian's package lists (apt-get update)")
    return found[1]


def not_installed(packages: Sequence[str]) -> list[str]:
    """Those that an installation of the packages would add to this machine."""
    return re.findall(r"(?m)^Inst (\S+) \(", call("apt-get", "-s", "--no-install-recommends", "install", *packages))


def unpack(packages: Sequence[str], tree: Path, release: str = OWN_RELEASE) -> None:
    """As on an installed system, /bin, /sbin and /lib are links into /usr."""
    for name in ("bin", "sbin", "lib", "lib64"):
        (tree / "usr" / name).mkdir(parents=True)
        (tree / name).symlink_to(f"usr/{name}")
    (tree / "etc").mkdir()
    with tempfile.TemporaryDirectory(dir=tree.parent) as name:
        if packages:
            call("env", "-C", name, "apt-get", "-qq", *apt_options(release), "download", *packages)
        for package in Path(name).glob("*.deb"):
            with subprocess.Popen(["dpkg-deb", "--fsys-tarfile", package], stdout=subprocess.PIPE) as files:
                subprocess.run(["tar", "-x", "--keep-directory-symlink", "-C", tree], stdin=files.stdout, check=True)
