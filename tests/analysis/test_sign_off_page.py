"""Follows docs/sign-off.md, with a real service on the real clock. How fast this machine is decides nothing here."""

import json
import re
import shlex
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from support import ROOT, drawbar_main, hil_main

BLOCKS = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/sign-off.md").read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.realtime
def test_the_page_leads_from_a_budget_to_a_report_of_two_runs(short_folder, monkeypatch):
    monkeypatch.chdir(short_folder)
    (short_folder / "examples").symlink_to(ROOT / "examples")
    (short_folder / "budget.toml").write_text(BLOCKS[0][1])
    results = {}
    for program, *words in (shlex.split(line) for _, text in BLOCKS[1:] for line in text.splitlines()):
        main = {"drawbar": drawbar_main, "drawbar-hil": hil_main}[program]
        results[words[0]] = json.loads(CliRunner().invoke(main, [*words, "--json"], catch_exceptions=False).stdout)

    soak, report = results["soak"], results["report"]
    assert (soak["vehicle"], soak["site"], soak["reason"]) == ("yard truck", "yard", "terminated")
    assert (report["lacks"], report["differences"]["site"][0]) == ([], None)
    assert (
        report["timing"]["steered_cycles"] == soak["steered_cycles"] + results["run"]["timing"]["steered_cycles"] > 40
    )
    for run in report["runs"]:
        assert (run["provenance"]["ecu"], "cpu_dma_latency" in run["machine"]) == ("emulated", True)
        assert run["provenance"]["host"] in (short_folder / "sign-off.html").read_text()
    suite = ElementTree.parse(short_folder / "sign-off.xml").getroot()
    assert (suite.get("tests"), suite.get("failures") == "0") == ("4", report["passed"])
