import json

import pytest
from support import ROOT, drawbar, hil

YARD = ["--vehicle", "semitrailer", "--site", ROOT / "examples/yard.toml"]
TO_BAY_7 = ["plan", *YARD, "--from", "gate", "--to", "bay 7"]


def test_the_written_plan_passes_the_check_and_is_driven(tmp_path):
    out, picture = tmp_path / "plan.csv", tmp_path / "plan.png"
    planned = drawbar(*TO_BAY_7, "--out", out, "--picture", picture, "--time-limit=600", "--json")
    assert (planned["found"], planned["cusps"], "reason" in planned) == (True, 1, False)
    assert picture.read_bytes().startswith(b"\x89PNG")
    checked = drawbar("path", "check", out, *YARD, "--json")
    assert checked["min_clearance"] == pytest.approx(planned["min_clearance"], abs=0.002)
    assert checked["length"] == pytest.approx(planned["length"], abs=0.01)
    driven = hil("sim", *YARD, "--path", out, "--json")
    assert (driven["outcome"], driven["final_lateral_error"] < 0.05) == ("arrived", True)


def test_a_vehicle_at_its_door_is_told_so():
    assert "at the goal already" in drawbar(*TO_BAY_7, "--from", "bay 7").stdout


def test_no_way_is_status_1_and_leaves_an_old_plan_alone(tmp_path):
    out, picture = tmp_path / "plan.csv", tmp_path / "ends.svg"
    out.write_text("old")
    result = drawbar(
        "plan", *YARD, "--from=gate", "--to=36,2,1.57", "--out", out, "--picture", picture, "--json", status=1
    )
    assert (result["found"], result["reason"], result["length"], out.read_text()) == (False, "goal", None, "old")
    assert "<svg" in picture.read_text()


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--to", "bay 77"], "did you mean 'bay 7'"),
        (["--from", "waiting"], "is an area"),
        (["--picture", "plan.jpg"], ".png"),
        (["--out", ROOT / "examples/yard.toml"], "would be lost"),
        (["--time-limit", "0"], "--time-limit"),
    ],
)
def test_bad_input_is_status_2(more, cause):
    assert cause in drawbar(*TO_BAY_7, *more, status=2).stderr


def test_a_bundle_plans_without_a_compiler_or_a_cache(tmp_path, monkeypatch):
    bundle, older = tmp_path / "bundle", tmp_path / "older"
    drawbar("build", "--vehicle", "ms2t", "--out", bundle)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("DRAWBAR_CACHE", str(tmp_path / "unused"))
    straight_on = ["plan", *YARD, "--from=gate", "--to=30,24,0", "--time-limit=600", "--bundle"]
    assert drawbar(*straight_on, bundle, "--json")["length"] == pytest.approx(24, abs=0.01)
    assert not (tmp_path / "unused").exists()

    manifest = json.loads((bundle / "bundle.json").read_text())
    del manifest["solvers"]["planner"]
    older.mkdir()
    (older / "bundle.json").write_text(json.dumps(manifest))
    assert "has no planner; build it again" in drawbar(*straight_on, older, status=2).stderr
