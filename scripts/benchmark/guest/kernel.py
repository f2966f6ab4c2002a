"""Fetches Debian's kernel for the guest, and packs its initial file system. Nothing is installed on the host."""
import lzma
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmark.project import BUILD, BenchError, call

PACKAGE = "linux-image-amd64"  # the cloud kernel lacks zswap
KERNEL = BUILD / "guest/kernel"
BUSYBOX = Path("/bin/busybox")
# ext4 loads crc32c at run time, and zswap lz4. Neither is a declared dependency, so both are listed.
MODULES = ("virtio_pci", "virtio_blk", "9pnet_virtio", "9p", "crc32c_generic", "ext4", "lz4", "zsmalloc", "zram")


def download(directory: Path) -> Path:
    """PACKAGE is a metapackage, so this downloads the kernel package that it depends on."""
    found = re.search(r"Depends: (linux-image-\S+)", call("apt-cache", "depends", PACKAGE))
    if not found:
        raise BenchError(f"apt knows no {PACKAGE}; the guest needs Debian's package lists (apt-get update)")
    result = subprocess.run(["apt-get", "-qq", "download", found[1]], cwd=directory, capture_output=True, text=True)
    if result.returncode:
        raise BenchError(f"cannot download {found[1]}; try apt-get update: {result.stderr}")
    return next(directory.glob("*.deb"))


def modules_in_order(tree: Path) -> list[Path]:
    """The files of MODULES and their dependencies in an unpacked kernel package, in the order in which to load them."""
    directory = next(tree.glob("**/lib/modules/*"))
    # Releases differ in whether the package and kmod use /lib or /usr/lib, so give kmod a root that has both.
    root = tree / "kmod"
    (root / "usr").mkdir(parents=True)
    for name in ("lib", "usr/lib"):
        (root / name).symlink_to(directory.parents[1])
    call("/sbin/depmod", "--basedir", root, directory.name)
    plan = call("/sbin/modprobe", "--show-depends", "--config", os.devnull, "--dirname", root,
                "--set-version", directory.name, "--all", *MODULES)
    return [Path(name) for name in dict.fromkeys(re.findall(r"(?m)^insmod (.*\.ko\S*)", plan))]


def uncompressed(module: Path) -> bytes:
    return lzma.decompress(module.read_bytes()) if module.suffix == ".xz" else module.read_bytes()


def fetch() -> Path:
    """Returns the kernel's image. Its modules are beside it, numbered in the order in which they load."""
    if not (KERNEL / "config").exists():
        shutil.rmtree(KERNEL, ignore_errors=True)
        KERNEL.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=KERNEL.parent) as name:
            tree, kept = Path(name, "tree"), Path(name, "kept")
            call("dpkg-deb", "--extract", download(Path(name)), tree)
            (kept / "modules").mkdir(parents=True)
            shutil.copyfile(next(tree.rglob("vmlinuz*")), kept / "vmlinuz")
            shutil.copyfile(next(tree.glob("boot/config-*")), kept / "config")
            for number, module in enumerate(modules_in_order(tree)):
                (kept / f"modules/{number:02}-{module.name.removesuffix('.xz')}").write_bytes(uncompressed(module))
            kept.rename(KERNEL)
    return KERNEL / "vmlinuz"


def has_cgroup_v1() -> bool:
    """From Linux 6.11 its memory controller is an option, which Debian leaves out."""
    return "# CONFIG_MEMCG_V1 is not set" not in (KERNEL / "config").read_text()


def pack_initramfs(archive: Path, texts: dict[str, str]) -> None:
    """Holds busybox, the modules, init.sh as /init, and a file for each of `texts`."""
    with tempfile.TemporaryDirectory() as name:
        tree = Path(name)
        shutil.copytree(KERNEL / "modules", tree / "modules")
        shutil.copy(BUSYBOX, tree / "busybox")
        shutil.copyfile(Path(__file__).with_name("init.sh"), tree / "init")
        for file, text in texts.items():
            (tree / file).write_text(text)
        names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
        archive.write_bytes(subprocess.run([str(BUSYBOX), "cpio", "-o", "-H", "newc"], input=names.encode(), cwd=tree,
                                           capture_output=True, check=True).stdout)
