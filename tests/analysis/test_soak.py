"""What a soak drives, and what its pass rests on. test_sign_off_page.py runs one."""

import numpy as np
import pytest
from recording_support import write
from support import MS2T, drawbar, make_vehicle

from controller.errors import InputError
from controller.paths.prepare import make_path
from controller.site.clearance import Surroundings
from controller.site.site_file import parse_site
from hil_tests.benchmarks.soak import soak_failures
from hil_tests.benchmarks.soak_route import soak_route


def test_a_short_path_is_driven_there_and_back_until_the_time_is_up():
    route = soak_route(MS2T, make_path(MS2T, [0, 20], [0, 0]), None, 100)
    assert route.length > 100 * MS2T.limits.speed
    assert [leg.direction for leg in route.legs[:4]] == [1, -1, 1, -1]
    assert route.legs[1].states[-1] == pytest.approx(route.legs[2].states[0])
    forwards_only = make_vehicle((0, 5, False), limits={"reverse_speed": 0})
    with pytest.raises(InputError, match="cannot reverse"):
        soak_route(forwards_only, make_path(forwards_only, [0, 20], [0, 0]), None, 100)


def test_on_a_site_without_places_it_keeps_clear_or_asks_for_a_path():
    def walled(x):
        return parse_site({"obstacle": [{"points": [[x, -50], [x, 50], [x - 1, 0]]}]}, "site")

    states = np.concatenate([leg.states for leg in soak_route(MS2T, None, walled(-25), 15).legs])
    assert Surroundings(walled(-25), MS2T).clearances(states).min() > 1 and states[:, 0].min() < -15
    with pytest.raises(InputError, match="give a --path"):
        soak_route(MS2T, None, walled(-5), 5)


def test_it_does_not_pass_on_a_recording_with_gaps(tmp_path, records):
    ended = [*records[:30], records[30]._replace(state="idle", reason="terminated")]
    assert soak_failures(drawbar("report", write(tmp_path / "a.mcap", ended), "--json"), 0, True) == []
    gapped = drawbar("report", write(tmp_path / "b.mcap", ended[:9] + ended[10:]), "--json", status=1)
    assert "1 cycles were not recorded" in soak_failures(gapped, 0, True)[0]
