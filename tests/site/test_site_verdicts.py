"""What "can drive" and a plan rest on."""

import pytest
from site_support import MAPS, box, check_on
from support import drawbar, hil

SPRAYER = MAPS / "sprayer.toml"


@pytest.fixture
def written(tmp_path):
    def write(text="", **obstacles):
        text += "".join(f'\n[[obstacle]]\nname = "{name}"\npoints = {points}' for name, points in obstacles.items())
        (tmp_path / "site.toml").write_text(text)
        return tmp_path / "site.toml"

    return write


def test_the_tips_of_a_boom_are_checked_planned_for_and_guarded(written, tmp_path):
    site, plan = written(pole=box(8, 11.7, 8.1, 11.8)), tmp_path / "plan.csv"
    assert "trailer 1 runs into 'pole'" in check_on(site, vehicle=SPRAYER, status=1)["problems"][0]["message"]
    flags = ("--vehicle", SPRAYER, "--site", site, "--json")
    driven = hil("sim", "--path", MAPS / "straight.csv", *flags, status=1)
    assert (driven["reason"], driven["min_clearance"] > 0.125) == ("obstacle", True)
    drawbar("plan", "--from=-10,0,0", "--to=25,0,0", "--out", plan, *flags)
    assert 0.25 < drawbar("path", "check", plan, *flags)["min_clearance"] < 5


def test_a_verdict_without_obstacles_says_so(written):
    flags = ("path", "check", "straight-forward", "--vehicle=ms2t")
    assert "no --site is given" in drawbar(*flags).stdout
    assert "the site has no obstacle" in drawbar(*flags, "--site", written("format = 1")).stdout


@pytest.mark.parametrize("command", [("path", "check", "dock"), ("plan", "--from=0,0,0", "--to=30,0,0")])
def test_a_site_in_another_frame_clears_nothing(written, command):
    site = written(shed=box(500_000, 5_000_000, 500_009, 5_000_009))
    assert "in the same frame?" in drawbar(*command, "--vehicle=ms2t", "--site", site, status=2).stderr


def test_a_converted_survey_keeps_its_frame(tmp_path):
    site, path = tmp_path / "site.toml", tmp_path / "path.csv"
    drawbar("site", "convert", MAPS / "circle.geojson", "--origin=52,9", "--out", site)
    assert "'pond'" in check_on(site, "--origin=52,9", status=1)["problems"][0]["message"]
    assert "was converted with --origin 52.0,9.0" in check_on(site, "--origin=52.001,9", status=2).stderr
    drawbar("path", "convert", "dock", "--vehicle=ms2t", "--out", path)
    path.write_text("# frame: --origin 52.001,9\n" + path.read_text())
    assert "the site with" in drawbar("path", "check", path, "--vehicle=ms2t", "--site", site, status=2).stderr


def test_site_check_names_the_places_that_no_vehicle_can_use(written):
    places = {"in": "pose = [1, 1, 0]", "out": "pose = [99, 1, 0]", "wrong": "dock = [5, 2, 3.14]"}
    places |= {"door": "dock = [5, 3, 0]", "slot": f"area = {box(1, 1, 2, 2)}", "yard": f"area = {box(1, 1, 20, 9)}"}
    text = "".join(f'[[place]]\nname = "{name}"\n{where}\n' for name, where in places.items())
    site = written(f"boundary = {box(-9, -9, 50, 50)}\n{text}", shed=box(0, 0, 5, 5))
    assert drawbar("site", "check", site).stdout.splitlines()[1:] == [
        "'in' is blocked by 'shed'",
        "'out' is blocked by the boundary",
        "the face of 'wrong' is blocked by 'shed'; its heading must point away from the wall",
        "'slot' is blocked by 'shed'",
    ]


@pytest.mark.parametrize(("goal", "names"), [("40,0,0", ["'fence'", "'hedge'"]), ("slot", ["'skip'"])])
def test_the_planner_names_what_is_in_the_way(written, goal, names):
    text = f'boundary = {box(-20, -20, 60, 20)}\n[[place]]\nname = "slot"\narea = {box(-15, 10, 0, 14)}'
    site = written(text, fence=box(20, -20, 21, -1), hedge=box(20, 1, 21, 20), skip=box(-9, 11, -7, 13))
    ends = ("--from=0,0,0", "--to", goal, "--json")
    detail = drawbar("plan", "--vehicle", MAPS / "van.toml", "--site", site, *ends, status=1)["detail"]
    assert sorted(detail.partition("in the way: ")[2].split(" and ")) == names
