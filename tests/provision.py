"""What the scripts behind `make test-ros`, `test-arm` and `test-install` share. It needs only the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
CONSTRAINTS = CHECKOUT / "constraints.txt"
REQUIREMENTS = [CHECKOUT / "setup.cfg", CONSTRAINTS]
# Without PYTHONPATH, so that what runs is what was installed.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
    "PATH": f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
AS_ROOT = ["sudo"] if os.geteuid() else []


def run(*command, env=ENVIRONMENT, cwd=None):
    """Returns its output, which is shown only if it fails."""
    words = list(map(str, command))
    done = subprocess.run(words, env=env, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}\nfailed: {' '.join(words)}")
    return done.stdout


def require_programs(packages):
    """`packages` gives the Debian package of each program."""
    missing = [package for program, package in packages.items() if not shutil.which(program, path=ENVIRONMENT["PATH"])]
    if missing and not shutil.which("apt-get"):
        sys.exit(f"install {', '.join(missing)} first")
    if missing:
        print("installing", *missing, flush=True)
        run(*AS_ROOT, "apt-get", "update")
        run(*AS_ROOT, "apt-get", "--yes", "install", "--no-install-recommends", *missing)


def cached_step(stamp, inputs, step):
    """Does the step unless it was last done with the same inputs, which are files and words."""
    contents = (each.read_bytes() if isinstance(each, Path) else each.encode() for each in inputs)
    digest = hashlib.sha256(b"\0".join(contents)).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(step.__name__.replace("_", " "), flush=True)
        stamp.unlink(missing_ok=True)
        step()
        stamp.write_text(digest)


def build_wheel(folder):
    """From a copy of the files that git would keep, so that nothing left by an earlier build gets in."""
    source = folder / "source"
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT).split("\0"):
        if (CHECKOUT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, source / name)
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, source)
    shutil.rmtree(source)
    (wheel,) = folder.glob("drawbar-*.whl")
    return wheel
