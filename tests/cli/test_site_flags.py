import pytest
from support import drawbar, hil

WALL = "clearance = 0.25\n[[obstacle]]\npoints = [[-30, {0}], [-20, {0}], [-20, 9], [-30, 9]]\n"


@pytest.mark.parametrize(("gap", "status"), [(0.5, 0), (0.1, 1)])
def test_path_check_gives_every_bodys_least_clearance(tmp_path, gap, status):
    (site := tmp_path / "site.toml").write_text(WALL.format(2.55 / 2 + gap))
    result = drawbar("path", "check", "straight-reverse", "--vehicle=ms2t", "--site", site, "--json", status=status)
    assert [found["clearance"] for found in result["clearances"]] == pytest.approx([gap] * 3)
    assert (result["min_clearance"], len(result["problems"])) == (pytest.approx(gap), 3 * status)


def test_sim_and_sweep_take_a_site(tmp_path):
    (site := tmp_path / "site.toml").write_text(WALL.format(-9))
    flags = ("--vehicle=semitrailer", "--path=straight-reverse", "--site", site, "--recover", "--json")
    for result in (hil("sim", *flags, status=1), *hil("sweep", *flags, "--runs=1", "--spread=0")["results"]):
        assert (result["reason"], result["recoveries"], result["min_clearance"] > 0.1) == ("obstacle", 0, True)
