import os
import shutil

import pytest
from support import SAMPLES, drawbar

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
