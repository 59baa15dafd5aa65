import numpy as np
import pytest
from support import MS2T

from controller.errors import InputError
from controller.paths.formats import table_file
from controller.paths.options import PathOptions
from controller.paths.prepare import prepare_path

TURN = np.linspace(2.6, 3.9, 40)  # the heading passes pi
X, Y = 30 * np.sin(TURN), -30 * np.cos(TURN)


def text(header="x,y,theta", columns=(X, Y, TURN), separator=",", decimal="."):
    rows = (separator.join(f"{value:.6f}".replace(".", decimal) for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows] if header else rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        (file := tmp_path / "route.csv").write_bytes(content.encode(encoding))
        return prepare_path(file, MS2T, PathOptions(**options))

    return read


VARIANTS = {
    "semicolons and decimal commas": (text("x;y;theta", separator=";", decimal=","), {}),
    "tabs": (text("x\ty\ttheta", separator="\t"), {}),
    "spaces and decimal commas": (text("x (m)  y (m)  theta", separator="  ", decimal=","), {}),
    "quoted decimal commas": (
        "\n".join(f'"{row}"' for row in text('x","y","theta', separator='","', decimal=",").split()),
        {},
    ),
    "byte-order mark": (text(), {"encoding": "utf-8-sig"}),
    "utf-16 and CRLF": (text().replace("\n", "\r\n"), {"encoding": "utf-16"}),
    "legacy degree sign": (text("X,Y,Heading (°)", (X, Y, np.degrees(TURN))), {"encoding": "cp1252"}),
    "title, comments and empty rows": ("Yard 3, 2026\n\n# by hand\n" + text().replace("\n", "\n,,\n# note\n", 5), {}),
    "header in a comment": ("# id\n# " + text("x_m; y_m; psi_rad", separator="; "), {}),
    "extra and shuffled columns": (text("t,yaw,y,x,z", (X, TURN, Y, X, Y)), {}),
    "degrees without a unit": (text("x,y,yaw", (X, Y, np.degrees(TURN))), {}),
    "wrapped heading": (text(columns=(X, Y, (TURN + np.pi) % (2 * np.pi) - np.pi)), {}),
    "compass heading": (text("easting,northing,heading", (X, Y, (90 - np.degrees(TURN)) % 360)), {}),
    "millimetres": (text("x [mm],y [mm],theta", (1000 * X, 1000 * Y, TURN)), {}),
    "a row of units": (text("x,y,theta\ncm,cm,rad", (100 * X, 100 * Y, TURN)), {}),
    "units said twice": (text("x (cm),y_cm,yaw_deg\ncm,-,deg", (100 * X, 100 * Y, np.degrees(TURN))), {}),
    "feet by flag": (text(columns=(X / 0.3048, Y / 0.3048, TURN)), {"length_unit": "ft"}),
    "a row of totals": (text("note,x,y,theta", (X, X, Y, TURN)) + f"Total,{X.sum()},{Y.sum()},\n", {}),
    "full-width brackets": (text("x\uff08cm\uff09,y\uff08cm\uff09,theta", (100 * X, 100 * Y, TURN)), {}),
    "repeated rows": (text(columns=np.repeat([X, Y, TURN], 3, axis=1)), {}),
    "no header": (text("", (Y, X, X, -TURN)), {"columns": "y,_,x,-theta"}),
    "transposed": (text("", np.array([X, Y, TURN]).T, " "), {"columns": "x,y,theta", "transpose": True}),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_files_path(read, name):
    clean, (content, options) = read(text()).drivable().legs[0], VARIANTS[name]
    (leg,) = read(content, **options).drivable().legs
    assert leg.direction == 1
    assert np.abs(np.sin((leg.table - clean.table) / 2)).max() < 1e-4


def test_utm_coordinates_keep_their_millimetres(read):
    near, far = (read(text(columns=(X + x, Y + y, TURN))).drivable().legs[0].table for x, y in ((0, 0), (5e5, 6.5e6)))
    assert far - near == pytest.approx(np.tile([5e5, 6.5e6] + [0] * 8, (len(near), 1)), abs=1e-5)


@pytest.mark.parametrize(
    ("content", "options", "direction"),
    [
        (text(columns=(X, Y, TURN + np.pi)), {}, -1),
        (text("x,y,speed", (X, Y, 0 * X - 1)), {}, -1),
        (text("x,y,speed", (X, Y, 0 * X + 1)), {"direction": "reverse"}, -1),
        (text("x,y,gear", (X, Y)).replace("\n", ",R\n").replace("gear,R", "gear"), {}, -1),
        (text(), {"retrace": True}, -1),
        (text("x,y", (X, Y)), {}, 1),
    ],
)
def test_the_direction(read, content, options, direction):
    assert [leg.direction for leg in read(content, **options).drivable().legs] == [direction]


def test_what_was_inferred_is_said(read):
    assert "starts forwards" in read(text("x,y", (X, Y))).notes[0]
    assert "as deg" in read(VARIANTS["degrees without a unit"][0]).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("x,y\n", "no rows"),
        ("x,y\n1,2\n", "line 2 to line 2 lies within"),
        ("x,y\n" + "1,2\n" * 9, "line 2 to line 10 lies within"),
        ("x,y\n0,0\n1,nan\n2,0", "line 3, column 'y': 'nan' is not a finite"),
        ("x,y\nten,0\n1,0\n2,0", "line 2, column 'x': 'ten'"),
        ("x,y\n#DIV/0!,0\n1,0\n2,0", "line 2, column 'x': '#DIV/0!'"),
        ("n/a,0\n1,0\n2,0", "line 1, column 'x': 'n/a'"),
        ("x,y\n0,0\n1,\n2,0", "line 3, column 'y': the value is missing"),
        ("x,y\n0,0,0,0\n1,5,0,0", "line 2 has 4 values where 2"),
        ("x;y\n0.5;0\n1,200;0", "decimal mark"),
        ("x,y\n0,0\n1e300,0", "line 3: x is past the limit"),
        ("x,y\n0,0\n1,0\n900000,0", "limit of 50 km.*line 4"),
        ("x,y,direction\n0,0,1\n9,0,2", "line 3: direction must be 1 or -1"),
        (text("x,y", (X, Y)) + f"{X.sum()},{Y.sum()}", "line 42: x and y are the sums"),
        ("x,y,beta_3\n0,0,0\n9,0,0", "another vehicle"),
        ("x (furlongs),y\n0,0\n9,0", "--length-unit"),
        ("lat,lon\n58.1,15.1\n58.2,15.2", "projected"),
        ("# drawbar path format 2\nx,y\n0,0\n9,0", "newer drawbar"),
        ("PK\0\0\x01", "not a text file"),
        (text(""), "--columns"),
        (text("", np.array([X, Y]).T), "--transpose"),
        (text("x,y,yaw,heading", (X, Y, TURN, TURN)), "'yaw' and 'heading' both mean theta"),
        (text(columns=(X, Y, 3 * TURN)), r"line \d+: the heading .* does not follow the points"),
        (text("x,y,theta,direction", (X, Y, TURN, 0 * X - 1)), "line 2: the heading contradicts the direction"),
        (text("x,y,direction", (X, Y, np.sign(X))), "direction column contradicts the cusps"),
        (text(columns=(-X, 0 * X, 0 * X + 0.2)), "in degrees, or in radians"),
        (text("x,y,yaw_deg (rad)"), "'deg or rad' is not a unit"),
        (text("x,y,beta_1", (X, Y, 0 * X + 10)), "--angle-unit deg"),
    ],
    ids=lambda value: value[:25],
)
def test_a_file_that_cannot_be_trusted_names_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"route.csv.*{message}"):
        read(content)


def test_a_file_past_the_limits_is_refused_unread(read, monkeypatch):
    with pytest.raises(InputError, match="1,000,000 rows"):
        read("x,y\n" + "?\n" * 1_000_001)
    monkeypatch.setattr(table_file, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read(text())
