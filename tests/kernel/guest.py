"""Boots Debian's kernel and the host's systemd in QEMU, without KVM or a network, and runs this checkout there.

The guest's root is a tmpfs. It sees only the host's /usr, this checkout, this Python and its packages, all read-only,
and one scratch folder.
"""

import compileall
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
KERNEL = CHECKOUT / "build/kernel"  # kept between runs
PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
PACKAGES = ["qemu-system-x86", "busybox-static", "cpio", "kmod", "iproute2", "systemd", "util-linux"]
MODULES = ["virtio_pci", "9pnet_virtio", "9p", "vcan", "vxcan", "can-raw", "can-isotp", "kvaser_pci"]
PATIENCE = 3600  # s
# acados needs the AVX2 of `-cpu max`. `-icount` ties the clock to the instructions, so emulation misses no deadline.
MACHINE = "-accel tcg -cpu max -m 2G -icount shift=0 -nodefaults -nic none -display none -serial stdio -no-reboot"
TWO_CAN_CARDS = "-object can-bus,id=wire -device kvaser_pci,canbus=wire -device kvaser_pci,canbus=wire"
BOOT = "console=ttyS0 quiet loglevel=1 panic=-1 systemd.unit=tests.service systemd.show_status=0"


def host_environment():
    return os.environ | {"PATH": PATH, "PYTHONPATH": str(CHECKOUT)}


def _output(*command, **options):
    return subprocess.run(
        command, env=host_environment(), check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


def _installed(package):
    status = subprocess.run(["dpkg-query", "-Wf", "${db:Status-Status}", package], capture_output=True, text=True)
    return status.stdout == "installed"


def install_packages():
    if not shutil.which("apt-get"):
        sys.exit("the kernel tests need Debian's packages; run them on Debian 12, or in a container of it")
    apt = [*(["sudo"] if os.geteuid() else []), "apt-get", "--quiet", "--yes"]
    missing = [package for package in PACKAGES if not _installed(package)]
    if missing or not KERNEL.exists():
        _output(*apt, "update")
    if missing:
        print("installing", *missing, flush=True)
        _output(*apt, "install", "--no-install-recommends", *missing)
    if not KERNEL.exists():
        _fetch_kernel()


def _fetch_kernel():
    """It is unpacked, never installed."""
    package = re.search(r"Depends: (linux-image-\S+)", _output("apt-cache", "depends", "linux-image-amd64"))[1]
    print("unpacking", package, flush=True)
    partial = KERNEL.with_suffix(".partial")
    shutil.rmtree(partial, ignore_errors=True)
    partial.mkdir(parents=True)
    _output("apt-get", "--quiet", "download", package, cwd=partial)
    (archive,) = partial.glob("*.deb")
    _output("dpkg-deb", "--extract", archive, partial)
    archive.unlink()
    if not (partial / "lib").exists():
        (partial / "lib").symlink_to("usr/lib")
    _output("depmod", "--basedir", partial, package.removeprefix("linux-image-"))
    partial.rename(KERNEL)


def _write_initramfs(folder, arguments):
    (version,) = (each.name for each in (KERNEL / "lib/modules").iterdir())
    root = folder / "initramfs"
    for name in ("bin", "modules"):
        (root / name).mkdir(parents=True)
    shutil.copy(shutil.which("busybox", path=PATH), root / "bin")
    shutil.copy(Path(__file__).with_name("guest_init.sh"), root / "init")
    (root / "init").chmod(0o755)
    listed = _output("modprobe", "--all", "--show-depends", "--dirname", KERNEL, "--set-version", version, *MODULES)
    for place, module in enumerate(dict.fromkeys(re.findall(r"^insmod (.+\.ko\S*)", listed, re.M))):
        shutil.copy(module, root / "modules" / f"{place:02}-{Path(module).name}")
    (root / "python-version").write_text(sysconfig.get_python_version())
    (root / "tests.sh").write_text(f"/opt/drawbar/bin/python {shlex.join(arguments)}\necho $? > /scratch/status\n")
    names = "\n".join(str(each.relative_to(root)) for each in root.rglob("*"))
    _output("cpio", "--create", "--format=newc", "--quiet", "-O", folder / "initrd", input=names, cwd=root)


def _share(tag, folder, writable=False):
    place = str(folder).replace(",", ",,")
    access = "" if writable else ",readonly=on"
    return ["-virtfs", f"local,path={place},mount_tag={tag},security_model=none,multidevs=remap{access}"]


def run_python(arguments, folder):
    """In the checkout, as root, under systemd. `folder` holds the solver bundle. Returns the exit status."""
    for package in ("acados_build", "controller", "firmware_bridge", "hil_tests"):
        compileall.compile_dir(CHECKOUT / package, quiet=1)  # or every process in the guest would, slowly
    _write_initramfs(folder, arguments)
    (image,) = KERNEL.glob("boot/vmlinuz-*")
    command = ["qemu-system-x86_64", *MACHINE.split(), *TWO_CAN_CARDS.split()]
    command += ["-kernel", image, "-initrd", folder / "initrd", "-append", BOOT]
    command += [*_share("usr", "/usr"), *_share("source", CHECKOUT), *_share("python", sys.base_prefix)]
    command += [*_share("packages", sysconfig.get_path("purelib")), *_share("scratch", folder, writable=True)]
    subprocess.run(command, stdin=subprocess.DEVNULL, check=True, timeout=PATIENCE)
    if not (folder / "status").exists():
        sys.exit("the guest ended before its tests did")
    return int((folder / "status").read_text())
