"""Installs drawbar away from the checkout, as a user would, and uses it there: `python tests/install/run.py`.

It is installed from a wheel of the working tree, and then from the git URL of the last commit.
"""

import contextlib
import http.client
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from provision import CHECKOUT, CONSTRAINTS, ENVIRONMENT, build_wheel, run

YARD = ["--vehicle=semitrailer", "--site=yard.toml"]
PATIENCE = 120  # s


def fetch(address, route):
    with contextlib.closing(http.client.HTTPConnection(address, timeout=10)) as connection:
        connection.request("GET", route)
        response = connection.getresponse()
        assert response.status == 200, f"{route}: {response.status}"
        return response.read().decode()


def check_view(address):
    scripts = re.findall(r'<script[^>]* src="/?([^"]+)"', fetch(address, "/"))
    assert scripts and all(fetch(address, f"/{script}") for script in scripts)
    give_up = time.monotonic() + PATIENCE
    while '"tracking"' not in fetch(address, "/status.json"):
        assert time.monotonic() < give_up, "the view never showed the drive"
        time.sleep(0.2)
    scene = json.loads(fetch(address, "/scene.json"))
    assert scene["site"] and scene["path"]


def use(venv, work):
    """Its solver cache is empty, so every C file and template must have been installed."""
    work.mkdir()
    shutil.copy(CHECKOUT / "examples/yard.toml", work)
    own = {"PATH": f"{venv / 'bin'}:{ENVIRONMENT['PATH']}", "DRAWBAR_CACHE": str(work / "cache")}
    there = {"cwd": work, "env": ENVIRONMENT | own}
    assert run("python", "-c", "import controller; print(controller.__file__)", **there).startswith(str(venv))
    run("drawbar", "plan", *YARD, "--from=gate", "--to=bay 7", "--out=plan.csv", **there)
    assert re.search("^arrived", run("drawbar-hil", "sim", *YARD, "--path=plan.csv", **there), re.MULTILINE)
    drive = ["drawbar-hil", "run", *YARD, "--path=plan.csv", "--duration=8", "--socket=s", "--record=drive.mcap"]
    view = ["drawbar", "view", "--socket=s", "--port=0"]
    with (
        subprocess.Popen(view, stdout=subprocess.PIPE, text=True, **there) as viewing,
        subprocess.Popen(drive, **there) as driving,
    ):
        try:
            check_view(urlsplit(viewing.stdout.readline().strip()).netloc)
        finally:
            viewing.terminate()
    assert driving.returncode == 0


def main():
    with tempfile.TemporaryDirectory(prefix="drawbar-") as name:
        folder = Path(name)
        pip = [folder / "venv/bin/python", "-m", "pip"]
        run(sys.executable, "-m", "venv", folder / "venv")
        commit = run("git", "rev-parse", "HEAD", cwd=CHECKOUT).strip()
        for kind, source in {"wheel": build_wheel(folder), "git": f"git+{CHECKOUT.as_uri()}@{commit}"}.items():
            run(*pip, "install", "--no-compile", "-c", CONSTRAINTS, source)
            use(folder / "venv", folder / kind)
            run(*pip, "uninstall", "--yes", "drawbar")
            print(f"installed from {kind}: it plans, drives and serves the view", flush=True)


if __name__ == "__main__":
    main()
