"""Runs the README's commands with only what `make demo` installs."""

import configparser
import re
import shlex
import sys

import pytest
from support import ROOT, drawbar, hil

BLOCKS = re.findall(r"^```sh\n(.*?)^```", (ROOT / "README.md").read_text(), re.MULTILINE | re.DOTALL)
COMMANDS = [shlex.split(line, comments=True) for block in BLOCKS for line in block.splitlines()]
MAKEFILE = (ROOT / "Makefile").read_text()


def packages_that_the_demo_lacks():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    extras = {name: set(re.findall(r"^[\w-]+", text, re.M)) for name, text in setup["options.extras_require"].items()}
    recipe = MAKEFILE.partition("\n.venv/install.stamp:")[2].partition("\n\n")[0]
    installed = [extras[name] for names in re.findall(r"\.\[(.*)\]", recipe) for name in names.split(",")]
    return set.union(*extras.values()) - set().union(*installed, {"pytest", "tomli"})


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: " ".join(command[:2]))
def test_a_command_of_the_readme_works_after_make_demo(command, tmp_path, monkeypatch):
    program, *arguments = command
    if program == "make":  # this test is itself a part of `make test`
        assert re.search(rf"^{arguments[0]}:", MAKEFILE, re.MULTILINE)
        return
    for package in packages_that_the_demo_lacks():
        monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    assert {"drawbar": drawbar, "drawbar-hil": hil}[program](*arguments).stdout
