"""Runs the tests that need a real kernel's SocketCAN and a real systemd: `python tests/kernel/run.py [PYTEST FLAGS]`.

The SocketCAN tests run on the host if it has the modules, in a network namespace of their own. All else runs in a QEMU
guest, so that no unit is ever installed on the host. Missing Debian packages are installed.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import guest

NOTHING_SELECTED = 5  # pytest's exit status
PYTEST = ["-m", "pytest", "--noconftest", "--disable-plugin-autoload", "-p", "no:cacheprovider", "-v", "--tb=short"]
ON_ANY_KERNEL = ["tests/kernel/kernel_socketcan.py"]
ONLY_IN_THE_GUEST = ["tests/kernel/kernel_can_controller.py", "tests/kernel/kernel_systemd.py"]
OWN_NETWORK = ["unshare", "--net", "--map-root-user"]
PROBE = """
import socket, subprocess
socket.socket(socket.AF_CAN, socket.SOCK_DGRAM, socket.CAN_ISOTP)
for kind in ("vcan", "vxcan"):
    subprocess.run(["ip", "link", "add", "type", kind], check=True)
"""


def host_has_vcan():
    probe = [*OWN_NETWORK, sys.executable, "-c", PROBE]
    return subprocess.run(probe, env=guest.host_environment(), capture_output=True).returncode == 0


def main(flags):
    guest.install_packages()
    with tempfile.TemporaryDirectory(prefix="drawbar-kernel-") as name:
        folder, statuses, files = Path(name), [], ON_ANY_KERNEL + ONLY_IN_THE_GUEST
        environment = guest.host_environment() | {"DRAWBAR_TEST_BUNDLE": str(folder / "bundle")}
        build = [sys.executable, "-m", "controller", "build", "--vehicle=ms2t", f"--out={folder / 'bundle'}"]
        subprocess.run(build, cwd=guest.CHECKOUT, env=environment, check=True, stdout=subprocess.DEVNULL)
        if host_has_vcan():
            command = [*OWN_NETWORK, sys.executable, *PYTEST, *ON_ANY_KERNEL, *flags]
            statuses.append(subprocess.run(command, cwd=guest.CHECKOUT, env=environment).returncode)
            files = ONLY_IN_THE_GUEST
        statuses.append(guest.run_python([*PYTEST, *files, *flags], folder))
    return 0 if set(statuses) - {NOTHING_SELECTED} == {0} else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
