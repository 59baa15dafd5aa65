"""A report as JUnit XML, with a test case for each limit."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from controller.analysis.report.verdict import NO_CLAIM
from controller.analysis.shapes import plain_text
from controller.files.output_file import replacing


def _properties(run: dict[str, Any]) -> dict[str, Any]:
    origin = run["provenance"]
    hashes = {f"{each['kind']} {each['name']}": each["sha256"] for each in origin["inputs"]}
    return {"version": run["version"], **{key: origin[key] for key in ("started", "host", "ecu")}} | hashes


def write_junit(summary: dict[str, Any], file: Path) -> None:
    """No limit is shown to hold where evidence is lacking, so each then fails."""
    suite = ElementTree.Element("testsuite", name="drawbar report", tests=str(len(summary["limits"])))
    properties = ElementTree.SubElement(suite, "properties")
    for run in summary.get("runs", [summary]):
        for name, value in _properties(run).items():
            named = plain_text(f"{run['file']}: {name}")
            ElementTree.SubElement(properties, "property", name=named, value=plain_text(str(value)))
    for limit in summary["limits"]:
        case = ElementTree.SubElement(suite, "testcase", classname="timing", name=limit["name"])
        measured = f"{limit['value']} against {limit['bound']} ({limit['unit']})"
        if failures := list(filter(None, [limit["failure"], *summary["lacks"]])):
            ElementTree.SubElement(case, "failure", message=plain_text("; ".join(failures))).text = measured
        elif limit["passed"] is None:
            ElementTree.SubElement(case, "skipped", message=NO_CLAIM)
        ElementTree.SubElement(case, "system-out").text = measured
    ElementTree.SubElement(suite, "system-out").text = plain_text(f"{summary['verdict']} {summary['note']}")
    for total, kind in (("failures", "failure"), ("skipped", "skipped")):
        suite.set(total, str(len(suite.findall(f"testcase/{kind}"))))
    with replacing(file) as partial:
        ElementTree.ElementTree(suite).write(partial, encoding="utf-8", xml_declaration=True)
