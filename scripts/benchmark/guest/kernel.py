"""Fetches Debian's kernel for the guest, and packs its initial file system. Nothing is installed on the host."""
import lzma
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmark.guest import debian
from benchmark.project import BUILD, call

PACKAGE = "linux-image-amd64"  # it depends on the current one; the cloud kernel lacks zswap
BUSYBOX = Path("/bin/busybox")
# ext4 loads crc32c at run time, and zswap lz4. Neither is a declared dependency, so both are listed.
MODULES = ("virtio_pci", "virtio_blk", "9pnet_virtio", "9p", "crc32c_generic", "ext4", "lz4", "zsmalloc", "zram",
           "overlay")


def folder_of(release: str) -> Path:
    return BUILD / "guest/kernels" / release


def modules_in_order(tree: Path) -> list[Path]:
    """The files of MODULES and their dependencies in an unpacked kernel package, in the order in which to load them."""
    directory = next(tree.glob("usr/lib/modules/*"))
    call("/sbin/depmod", "--basedir", tree, directory.name)
    plan = call("/sbin/modprobe", "--show-depends", "--config", os.devnull, "--dirname", tree,
                "--set-version", directory.name, "--all", *MODULES)
    return [Path(name) for name in dict.fromkeys(re.findall(r"(?m)^insmod (.*\.ko\S*)", plan))]


def uncompressed(module: Path) -> bytes:
    return lzma.decompress(module.read_bytes()) if module.suffix == ".xz" else module.read_bytes()


def fetch(release: str) -> None:
    """Leaves the kernel's image in its folder. Its modules are beside it, numbered in the order in which they load."""
    folder = folder_of(release)
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as name:
            tree, kept = Path(name, "tree"), Path(name, "kept")
            debian.unpack([debian.dependency_of(PACKAGE, "linux-image-", release)], tree, release)
            (kept / "modules").mkdir(parents=True)
            shutil.copyfile(next(tree.rglob("vmlinuz*")), kept / "vmlinuz")
            shutil.copyfile(next(tree.glob("boot/config-*")), kept / "config")
            for number, module in enumerate(modules_in_order(tree)):
                (kept / f"modules/{number:02}-{module.name.removesuffix('.xz')}").write_bytes(uncompressed(module))
            kept.rename(folder)


def has_cgroup_v1(release: str) -> bool:
    """From Linux 6.11 its memory controller is an option, which Debian leaves out."""
    return "# CONFIG_MEMCG_V1 is not set" not in (folder_of(release) / "config").read_text()


def pack_initramfs(archive: Path, release: str, texts: dict[str, str]) -> None:
    """Holds busybox, the modules, init.sh as /init, and a file for each of `texts`."""
    with tempfile.TemporaryDirectory() as name:
        tree = Path(name)
        shutil.copytree(folder_of(release) / "modules", tree / "modules")
        shutil.copy(BUSYBOX, tree / "busybox")
        shutil.copyfile(Path(__file__).with_name("init.sh"), tree / "init")
        for file, text in texts.items():
            (tree / file).write_text(text)
        names = "\n".join(str(path.relative_to(tree)) for path in sorted(tree.rglob("*")))
        archive.write_bytes(subprocess.run([str(BUSYBOX), "cpio", "-o", "-H", "newc"], input=names.encode(), cwd=tree,
                                           capture_output=True, check=True).stdout)
