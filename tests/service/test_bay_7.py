"""The whole job with real processes: a service that knows only its site is told where to go."""

import signal

import pytest
from click.testing import CliRunner
from process_support import null_modem, running
from support import drawbar, eventually

from controller.cli.main import main

SITE = 'boundary = [[-30, -9], [40, -9], [40, 9], [-30, 9]]\n[[place]]\nname = "bay 7"\npose = [-4, 0, 0]\n'


@pytest.mark.realtime
def test_a_service_with_a_site_and_no_path_goes_where_it_is_told(short_folder):
    (site := short_folder / "site.toml").write_text(SITE)
    control, record = short_folder / "control.sock", short_folder / "r.mcap"

    def ctl(*arguments, status=0):
        return drawbar("ctl", *arguments, "--socket", control, "--json", status=status)

    flags = ("--vehicle=semitrailer", "--site", site, "--recover", "--socket", control, "--record", record)
    with (
        null_modem() as (near, far),
        running("hil_tests", "ecu", "--vehicle=semitrailer", "--link", far),
        running("controller", "run", "--link", near, *flags) as service,
    ):
        next(line for line in service.stderr if "ready" in line)
        eventually(lambda: ctl("status")["link"]["accepted"] > 5)
        assert "no path is loaded" in ctl("arm", status=1)["error"]
        assert ctl("goto", "bay 7")["length"] == pytest.approx(4, abs=0.05)
        ctl("arm")
        eventually(lambda: ctl("status")["state"] in ("arrived", "fault"))
        assert (ctl("status")["state"], ctl("status")["remaining"]) == ("arrived", pytest.approx(0, abs=0.05))
        service.send_signal(signal.SIGTERM)
        assert service.wait(30) == 0
    assert drawbar("replay", record, "--json")["identical"]
    drawbar("export", record, "--out", short_folder / "foxglove.mcap")
    CliRunner().invoke(main, ["report", str(record), "--out", str(short_folder / "r.html")], catch_exceptions=False)
    assert "the way to bay 7" in (short_folder / "r.html").read_text()
