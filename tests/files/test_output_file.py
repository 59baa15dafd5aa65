import os
import shutil
from pathlib import Path

import pytest
from site_support import MAPS
from support import ROOT, SAMPLES, drawbar, path_of

from controller import save_path
from controller.errors import InputError
from controller.files.output_file import refuse_to_overwrite, replacing

RECORDING = SAMPLES / "recording.mcap"


@pytest.mark.parametrize(
    "command",
    [
        ("export", RECORDING, "--out"),
        ("report", RECORDING, "--out"),
        ("path", "convert", "dock", "--vehicle", "ms2t", "--out"),
    ],
)
def test_no_output_replaces_a_recording(tmp_path, command):
    other = shutil.copy(RECORDING, tmp_path / "other.mcap")
    assert "is a recording" in drawbar(*command, other, status=2).stderr
    assert other.read_bytes() == RECORDING.read_bytes()


def test_an_export_may_be_made_again(tmp_path):
    for _ in range(2):
        assert drawbar("export", RECORDING, "--out", tmp_path / "f.mcap", "--json")["cycles"] == 255


def test_a_link_to_an_input_is_that_input(tmp_path):
    source = tmp_path / "yard.toml"
    source.write_text("format = 1")
    os.link(source, tmp_path / "same.toml")
    with pytest.raises(InputError, match="is an input"):
        refuse_to_overwrite(tmp_path / "same.toml", None, "semitrailer", source)


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    file = tmp_path / "plan.csv"
    file.write_text("old")
    with pytest.raises(InputError, match=r"plan\.csv: No space"), replacing(file) as partial:
        partial.write_text("ne")
        raise OSError(28, "No space left on device")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_link_and_the_permissions_stay(tmp_path):
    file, link = tmp_path / "plan.csv", tmp_path / "latest.csv"
    file.touch(0o600)
    link.symlink_to(file)
    with replacing(link) as partial:
        partial.write_text("new")
    assert (link.is_symlink(), file.read_text(), file.stat().st_mode & 0o777) == (True, "new", 0o600)


CONVERT = ("path", "convert", "dock", "--vehicle=ms2t", "--out")
PLAN = ("plan", "--vehicle=ms2t", "--from=0,0,0", "--to=9,0,0", "--site")


def test_a_converted_site_is_replaced_only_by_force(tmp_path):
    (yard := tmp_path / "yard.toml").write_text("my doors")
    command = ("site", "convert", MAPS / "yaw.yaml", "--out", yard)
    assert ("--force" in drawbar(*command, status=2).stderr, yard.read_text()) == (True, "my doors")
    drawbar(*command, "--force")
    assert "is an input" in drawbar("site", "convert", yard, "--out", yard, "--force", status=2).stderr
    assert "[[obstacle]]" in yard.read_text()


@pytest.mark.parametrize(
    ("source", "name"),
    [("van.toml", "van.toml"), ("van.toml", "van"), ("door.txt", "doors.txt"), ("Field.kml", "field.xml")],
)
def test_no_path_replaces_a_vehicle_or_a_site(tmp_path, source, name):
    file = shutil.copy(MAPS / source, tmp_path / name)
    for command in (CONVERT, (*PLAN, MAPS / "yaw.yaml", "--out")):
        assert "would be lost" in drawbar(*command, file, status=2).stderr
    with pytest.raises(InputError, match="would be lost"):
        save_path(path_of("dock"), file)
    assert file.read_bytes() == (MAPS / source).read_bytes()


def test_no_picture_replaces_that_of_a_map(tmp_path):
    (tmp_path / "pictures").mkdir()
    beside, apart = (shutil.copy(MAPS / "pillar.png", tmp_path / name) for name in ("pillar.png", "pictures/a.png"))
    shutil.copy(MAPS / "yaw.yaml", tmp_path)
    (site := tmp_path / "a.yaml").write_text((MAPS / "yaw.yaml").read_text().replace("pillar", "pictures/a"))
    for picture in (beside, apart):
        for command in (
            (*PLAN, site, "--picture"),
            ("path", "check", "dock", "--vehicle=ms2t", "--site", site, "--out"),
        ):
            assert "would be lost" in drawbar(*command, picture, status=2).stderr
        assert picture.read_bytes() == (MAPS / "pillar.png").read_bytes()


@pytest.mark.parametrize(
    ("writer", "command"),
    [
        ("numpy.savetxt", CONVERT),
        ("controller.analysis.drawing.plot_swept_area", ("path", "check", "dock", "--vehicle=ms2t", "--out")),
        (
            "controller.analysis.drawing.plot_swept_area",
            (*PLAN, ROOT / "examples/yard.toml", "--from=gate", "--to=gate", "--picture"),
        ),
    ],
)
def test_a_full_disk_leaves_the_old_output(tmp_path, monkeypatch, writer, command):
    def fail(*arguments, **_):
        next(each for each in arguments if isinstance(each, Path)).write_text("ne")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writer, fail)
    (file := tmp_path / "old.svg").write_text("old")
    assert "No space" in drawbar(*command, file, status=2).stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
