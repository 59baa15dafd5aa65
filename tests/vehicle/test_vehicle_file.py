import pytest
from support import MS2T, SLUGGISH, drawbar

from controller.errors import InputError
from controller.vehicle.vehicle_file import PRESETS, load_vehicle, parse_vehicle

TEXT = PRESETS["ms2t"].read_text()


def test_the_presets_hold_the_papers_table():
    assert [(a.name, a.limit, a.rate) for a in MS2T.actuators] == [("kappa_0", 0.18, 0.13), ("gamma_2", 0.35, 0.8)]
    assert [(t.hitch_offset, t.length, t.max_joint_angle) for t in MS2T.trailers] == [(1.66, 3.87, 0.8), (0, 8, 0.8)]
    assert (MS2T.weights.horizon, MS2T.weights.step, MS2T.weights.curvature, MS2T.weights.steering) == (40, 0.2, 4, 3)
    assert load_vehicle("ss2t").steered == (False, False)


def test_a_changed_vehicle_still_describes_itself():
    assert parse_vehicle(SLUGGISH.source, "recording") == SLUGGISH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_way_of_saving(tmp_path, encoding):
    text = ("# Größe ±\n" + TEXT).replace("wheelbase", "Wheelbase").replace("[tractor]", "[TRACTOR]")
    (file := tmp_path / "ms2t.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_vehicle(file) == MS2T


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wheelbase", "wheelbse", r"\[tractor\]: unknown key 'wheelbse'; did you mean 'wheelbase'"),
        ("[[trailer]]", "[[trailers]]", "did you mean 'trailer'"),
        ("length = 8.0", "", r"\[\[trailer\]\] 2: 'length' is missing"),
        ("length = 8.0", "length = -8", "length = -8 must be between"),
        ("length = 8.0", "length = nan", "must be between"),
        ("length = 8.0", "length = true", "must be a number"),
        ("length = 8.0", 'length = "8 m"', "must be a number"),
        ("length = 8.0", "length = 8,0", "line 16.*length = 8,0"),
        ("max_steer = 0.35", "max_steer = 20", "not degrees"),
        ("max_steer = 0.35", "", "'max_steer' is missing"),
        ("format = 1", "format = 2", "needs a newer drawbar"),
        ("format = 1", "[[trailer]]\n" * 11, "13 .* 1 to 12"),
        ("format = 1", "[[joint_limit]]\ncoefficients = [1]\nlimit = 1", "list of 2 numbers"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (file := tmp_path / "truck.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"truck.toml.*{message}"):
        load_vehicle(file)


@pytest.mark.parametrize(
    ("name", "message"), [("ms2", "did you mean 'ms2t'"), ("gone.toml", "No such file"), (".", "directory")]
)
def test_bad_input_is_one_line_and_status_2(name, message):
    (line,) = drawbar("build", "--vehicle", name, status=2).stderr.splitlines()
    assert message in line
