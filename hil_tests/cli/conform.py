"""`drawbar-hil conform`."""

from __future__ import annotations

import contextlib
import random
import sys
from pathlib import Path

import click

from controller.cli import shared
from controller.cli.terminal import print_tables, progress_bar
from controller.files.text_table import TextTable
from hil_tests.cli.junit import Case, junit_option, write_junit


@click.command()
@shared.vehicle_option
@click.option("--link", required=True, help="The URL that the service would take.")
@junit_option
@shared.json_option
def conform(vehicle: str, link: str, junit: Path | None, as_json: bool) -> None:
    """Check an ECU against the protocol. The brakes stay on, but THE WHEELS TURN: keep people clear of them."""
    from controller.service.clock import RealClock
    from controller.vehicle.vehicle_file import load_vehicle
    from firmware_bridge.messages import Layout
    from firmware_bridge.opening import open_link
    from firmware_bridge.url import parse_link, require_capacity
    from hil_tests.conformance.checklist import NOT_CHECKED, checklist, run_checks
    from hil_tests.conformance.probe import PERIOD, Probe

    shared.refuse_to_overwrite(junit, vehicle)
    described, place = load_vehicle(vehicle), parse_link(link)
    layout, results = Layout.of(described.steered), []
    require_capacity(place, layout, PERIOD, len(described.range_sensors))
    with contextlib.closing(open_link(place)) as transport, progress_bar("checking the ECU") as progress:
        click.echo("the wheels will turn; the brakes stay on", err=True)
        probe = Probe(transport, layout, place.address, RealClock(), random.SystemRandom())
        checks = checklist(probe, described, place)
        for result in run_checks(probe, checks):
            results.append(result)
            progress(len(results) / len(checks), result.name)
    passed = all(result.passed for result in results)
    if junit:
        cases = [Case("ecu", each.name, each.passed, each.detail, each.seconds, each.ran) for each in results]
        write_junit("drawbar-hil conform", cases, junit)
    if as_json:
        shared.print_json({"passed": passed, "checks": [each._asdict() for each in results], "note": NOT_CHECKED})
    else:
        rows = [
            [each.name, "ok" if each.passed else "FAIL" if each.ran else "not run", each.detail] for each in results
        ]
        print_tables(TextTable(f"The ECU on {link}", ["check", "result", "detail"], rows))
        click.echo(NOT_CHECKED)
    sys.exit(0 if passed else 1)
