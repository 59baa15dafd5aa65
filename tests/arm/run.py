"""Installs drawbar on an emulated aarch64 Debian 12, and uses it there: `python tests/arm/run.py`.

Run it with a Python that has drawbar, which records the x86-64 drive. The root and the wheels are kept in build/arm.
"""

import configparser
import json
import platform
import shutil
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from provision import (
    AS_ROOT,
    CHECKOUT,
    CONSTRAINTS,
    ENVIRONMENT,
    REQUIREMENTS,
    build_wheel,
    cached_step,
    require_programs,
    run,
)

from controller import Controller, load_path, load_vehicle
from firmware_bridge.messages import Command, Mode
from hil_tests.emulator.imperfections import Imperfections
from hil_tests.emulator.trial import Trial

KEPT = CHECKOUT / "build/arm"
ROOT = KEPT / "root"
WORK = ROOT / "work"
DEBIAN_PACKAGES = "python3-venv,gcc,libc6-dev,make,libstdc++6"
PROGRAMS = {"debootstrap": "debootstrap", "qemu-aarch64-static": "qemu-user-static", "unshare": "util-linux"}
PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
ONLY_AS_SOURCE = "cobs"
# Since Linux 6.7 a user namespace has a binfmt_misc of its own, so the host's handlers stay as they are.
ENTER = """
set -e
root=$1; shift
mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
cat /usr/lib/binfmt.d/qemu-aarch64.conf > /proc/sys/fs/binfmt_misc/register
mount -t proc none "$root/proc"
mount --rbind /dev "$root/dev"
exec chroot "$root" /usr/bin/env -i -C /work HOME=/work LANG=C.UTF-8 PATH=/opt/drawbar/bin:/usr/bin \\
    QEMU_CPU=cortex-a72 OPENBLAS_NUM_THREADS=1 "$@"
"""
NAMESPACES = ["unshare", "--map-root-user", "--mount", "--net", "--pid", "--fork", "--mount-proc", "--kill-child"]
YARD = ["--vehicle=semitrailer", "--site=yard.toml"]
PLAN = ["drawbar", "plan", *YARD, "--from=gate", "--to=bay 7"]


def on_arm(*command):
    return [*NAMESPACES, "sh", "-c", ENTER, "sh", str(ROOT), *command]


def unpacking_debian():
    """debootstrap's second stage would take minutes under emulation, and nothing here needs it."""
    fetched = KEPT / "fetched"
    run(*AS_ROOT, "rm", "-rf", ROOT, fetched)
    choice = ["--arch=arm64", "--download-only", "--variant=minbase", f"--include={DEBIAN_PACKAGES}"]
    run(*AS_ROOT, "debootstrap", *choice, "bookworm", fetched)
    for name in ("bin", "sbin", "lib"):
        (ROOT / "usr" / name).mkdir(parents=True)
        (ROOT / name).symlink_to(f"usr/{name}")
    for package in fetched.glob("var/cache/apt/archives/*.deb"):
        unpack = 'dpkg-deb --fsys-tarfile "$1" | tar x --keep-directory-symlink --no-same-owner -C "$2"'
        run("sh", "-c", unpack, "sh", package, ROOT)
    (ROOT / "usr/bin/cc").symlink_to("gcc")
    WORK.mkdir()
    run(*AS_ROOT, "rm", "-rf", fetched)
    (KEPT / "libraries.stamp").unlink(missing_ok=True)


def installing_libraries():
    setup = configparser.ConfigParser()
    setup.read(CHECKOUT / "setup.cfg")
    required = setup["options"]["install_requires"].strip().splitlines()
    with_wheels = [line for line in required if not line.startswith(ONLY_AS_SOURCE)]
    shutil.rmtree(ROOT / "wheels", ignore_errors=True)
    download = [sys.executable, "-m", "pip", "download", "-c", CONSTRAINTS, "--dest", ROOT / "wheels"]
    target = ["--only-binary=:all:", "--python-version=3.11", *(f"--platform={name}" for name in PLATFORMS)]
    run(*download, *target, *with_wheels, "setuptools", "wheel")
    run(*download, "--no-deps", f"--no-binary={ONLY_AS_SOURCE}", ONLY_AS_SOURCE)
    run(*on_arm("python3", "-m", "venv", "--clear", "/opt/drawbar"))
    run(*on_arm("pip", "install", "--no-index", "--no-compile", "--find-links=/wheels", *required))


def install_drawbar():
    shutil.rmtree(WORK)  # with the solver cache, so that each run compiles
    WORK.mkdir()
    for file in ("examples/yard.toml", "tests/arm/linked_drive.py"):
        shutil.copy(CHECKOUT / file, WORK)
    run(*on_arm("pip", "install", "--no-index", "--no-deps", "--force-reinstall", build_wheel(WORK).name))


def record_here(file):
    """A docking with noisy sensors. Returns the number of cycles."""
    vehicle = load_vehicle("semitrailer")
    path = load_path("dock", vehicle)
    rig = Trial(vehicle, path, flaws=Imperfections(position_noise=0.02, angle_noise=0.003)).rig()
    with Controller(vehicle, path, record=file) as controller:
        controller.arm()
        for cycle in range(1, 5000):
            step = controller.step(rig.time, rig.measure())
            rig.obey(Command(Mode[step.mode.upper()], step.speed, step.steering))
            rig.advance(cycle / 10)
            if step.state == "arrived":
                return cycle
    sys.exit(f"the x86-64 drive did not arrive: {step}")


def result_of(*command):
    began = time.monotonic()
    done = subprocess.run(on_arm(*command, "--json"), env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    print(f"{' '.join(command)}: passed in {time.monotonic() - began:.0f} s", flush=True)
    return json.loads(done.stdout)


def main():
    if platform.machine() != "x86_64":
        sys.exit("this emulates aarch64 on x86-64; on a board itself, run 'make test'")
    require_programs(PROGRAMS)
    KEPT.mkdir(parents=True, exist_ok=True)
    cached_step(KEPT / "root.stamp", [DEBIAN_PACKAGES], unpacking_debian)
    assert run(*on_arm("uname", "-m")).strip() == "aarch64"
    cached_step(KEPT / "libraries.stamp", REQUIREMENTS, installing_libraries)
    install_drawbar()
    print("compiling the solvers and the planner", flush=True)
    run(*on_arm("drawbar", "build", "--vehicle=semitrailer"))

    assert result_of(*PLAN, "--out=plan.csv")["found"]
    docked = result_of("drawbar-hil", "sim", *YARD, "--path=plan.csv")
    print(f"  {docked['outcome']}, with the rear corners {docked['final_tail_error']:.3f} m from their place")
    assert docked["outcome"] == "arrived" and docked["final_tail_error"] < 0.05
    linked = result_of("python", "linked_drive.py")
    assert linked["outcome"] == "tracking" and linked["station"] > 3, linked
    cycles = record_here(WORK / "x86-64.mcap")
    replayed = result_of("drawbar", "replay", "x86-64.mcap")
    print(f"  {replayed['note']}")
    assert replayed["passed"] and replayed["cycles"] == cycles


if __name__ == "__main__":
    main()
