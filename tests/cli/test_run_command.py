import pytest
from support import drawbar

from controller.service.config import read_config


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--link=/dev/no-such-port"], "no such port"),
        (["--link=/dev/null"], "cannot be opened as a serial port"),
        (["--link=can://nonesuch/0"], "nonesuch"),
        (["--link=/dev/null?baud=9600"], "raise its bit rate"),
    ],
)
def test_a_bad_port_is_one_line(flags, message):
    (line,) = drawbar("run", "--vehicle=ms2t", "--path=straight-reverse", *flags, status=2).stderr.splitlines()
    assert message in line


def test_the_service_file_takes_the_choices_of_a_site(tmp_path):
    (file := tmp_path / "service.toml").write_text('boundary = 3\nignore = ["kerb", 7]\nsite_clearance = 0.4')
    assert read_config(file) == {"boundary": ["3"], "ignore": ["kerb", "7"], "site_clearance": 0.4}
    file.write_text("ignore = [true]")
    assert "ignore must be" in drawbar("run", "--config", file, status=2).stderr


@pytest.mark.parametrize("flags", [[], ["--no-path", "--arm"], ["--no-path", "--path=dock"]])
def test_it_starts_without_a_path_only_to_wait_for_one(flags):
    assert "--path" in drawbar("run", "--vehicle=ms2t", "--link=/dev/null", *flags, status=2).stderr


def test_a_service_that_systemd_restarts_does_not_arm_itself(monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", "/nowhere")
    flags = ["--vehicle=ms2t", "--path=dock", "--link=/dev/null", "--supervised", "--arm"]
    assert "after every crash" in drawbar("run", *flags, status=2).stderr


def test_a_mistake_in_the_services_file_does_not_keep_a_stop_from_it(monkeypatch, tmp_path):
    asked = []
    monkeypatch.setattr(
        "controller.service.client.ask", lambda to, request, _: asked.append((to, request)) or {"ok": 1}
    )
    (file := tmp_path / "service.toml").write_text('socket = "s"\nrecrod = "x"\nrate = 999')
    drawbar("ctl", "stop", "--config", file, "--json")
    assert asked == [(tmp_path / "s", {"do": "stop", "api": False})]  # without a version, which another would refuse
