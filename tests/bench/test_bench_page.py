"""Runs the commands of docs/bench.md in a copy of the examples, with less to drive."""

import re
import shlex
import shutil
import subprocess
import sys

from bench_support import EXAMPLES, SIX_METRES
from support import ROOT, hil

BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/bench.md").read_text(), re.MULTILINE | re.DOTALL)
SHORTER = {"sim": ["--path", SIX_METRES], "sweep": ["--path", SIX_METRES, "--spread=0", "--runs=2", "--jobs=1"]}


def test_the_page_shows_the_examples_as_they_are():
    (description,), (_, test) = ([text for kind, text in BLOCKS if kind == each] for each in ("toml", "python"))
    assert description == (EXAMPLES / "axle.toml").read_text()
    assert test.partition("\n\n")[2] in (EXAMPLES / "test_axle.py").read_text()


def test_its_commands_work(tmp_path, monkeypatch):
    """`test_can_actuator.py` runs the two that need the wall clock, and `test_docking.py` that campaign."""
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    lines = (line for kind, text in BLOCKS if kind == "sh" for line in text.splitlines())
    for program, verb, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "pythonfmu":
            subprocess.run([sys.executable, "-m", program, verb, *words], check=True)
        elif program == "drawbar-hil":
            hil(verb, *words, *["--help"] if verb in ("run", "docking") else SHORTER.get(verb, []))
    assert {"trace.csv", "sim.mcap", "junit.xml", "sweep.xml"} <= {file.name for file in tmp_path.iterdir()}
