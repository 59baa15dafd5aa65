import numpy as np
import pytest
from pyproj import Geod, Proj, Transformer

from controller.errors import InputError
from controller.paths.frames import frame_of

PLACES = [(52.3, 9.4, 32632), (41.9, -93.6, 32615), (-34.6, -60.9, 32720), (-27.5, 151.9, 32756), (-16.8, 180, 32760)]


def ring(latitude, longitude, radius=3000):
    east, north, _ = Geod(ellps="WGS84").fwd([longitude] * 8, [latitude] * 8, list(range(0, 360, 45)), [radius] * 8)
    return np.array(north), np.array(east)


@pytest.mark.parametrize(("latitude", "longitude", "_"), PLACES)
def test_an_origin_gives_east_and_north_in_the_tangent_plane(latitude, longitude, _):
    north, east = ring(latitude, longitude)
    pipeline = f"+proj=pipeline +step +proj=cart +step +proj=topocentric +lat_0={latitude} +lon_0={longitude}"
    expected = Transformer.from_pipeline(pipeline).transform(east, north, 0 * east)[:2]
    found = frame_of(f"{latitude},{longitude}").project(north, east, "file")
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-4)


@pytest.mark.parametrize(("latitude", "longitude", "epsg"), PLACES)
def test_a_system_gives_its_grid_and_its_convergence(latitude, longitude, epsg):
    (north, east), grid, frame = ring(latitude, longitude), Proj(f"EPSG:{epsg}"), frame_of(crs=f"epsg:{epsg}")
    assert np.array(frame.project(north, east, "file")) == pytest.approx(np.array(grid(east, north)), abs=1e-4)
    convergence = np.radians(grid.get_factors(east, north).meridian_convergence)
    assert frame.headings(north, east, np.full(8, 0.3)) == pytest.approx(np.pi / 2 - 0.3 + convergence, abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"origin": "50.1"}, "LAT,LON"),
        ({"origin": "nan,3"}, "LAT,LON"),
        ({"origin": (95, 3)}, "LAT,LON"),
        ({"origin": "14.4,50.1"}, "swapped"),
        ({"origin": "-50.1,-165.6"}, "100 km"),
        ({"origin": "50,14", "crs": "EPSG:32633"}, "one of them"),
        ({"crs": "+proj=utm"}, "EPSG:N"),
        ({"crs": "EPSG:1"}, "no such"),
        ({"crs": "EPSG:4326"}, "not a projected system"),
        ({"crs": "EPSG:2263"}, "in metres"),
        ({"crs": "EPSG:3857"}, "changes lengths"),
        ({"crs": "EPSG:32620"}, "changes lengths"),
        ({"crs": "EPSG:2065"}, "mirrors"),
    ],
)
def test_a_frame_that_would_spoil_the_path_is_refused(flags, cause):
    with pytest.raises(InputError, match=cause):
        frame_of(**flags).project([50.1], [14.4], "file")
