"""What a CAD program shows of a DXF drawing is what the site holds."""

import pytest
import shapely
from site_support import MAPS, blocked, box, check_on
from support import drawbar

from controller.errors import InputError
from controller.site.choices import site_choices
from controller.site.formats import dxf_limits, reading
from controller.site.site_file import load_site

ezdxf = pytest.importorskip("ezdxf")


@pytest.mark.parametrize(
    ("file", "flags"), [("block_layer_off.dxf", ()), ("walls_in_block.dxf", ("--ignore=*", "--obstacle=WALLS"))]
)
def test_a_shed_in_a_block_is_in_the_way(file, flags):
    first = check_on(file, *flags, status=1)["problems"][0]
    assert first["x"] == pytest.approx(22, abs=0.1)
    assert "runs into feature 2 'SHED' (layer 'WALLS')" in first["message"]


@pytest.mark.parametrize(
    ("file", "flags", "room"),
    [("roof_in_block.dxf", (), 9), ("hatched_hall.dxf", (), 8.5), ("hatched_hall.dxf", ("--boundary=1",), 8.5)],
)
def test_a_frozen_roof_and_the_island_of_a_hatch_are_free(file, flags, room):
    assert check_on(file, *flags)["min_clearance"] == pytest.approx(room)


def test_every_layer_is_named():
    assert "(not shown, layer 'PITS')" in drawbar("site", "check", MAPS / "many_layers.dxf").stderr
    features = drawbar("site", "check", MAPS / "many_layers.dxf", "--json")["features"]
    assert features[-1] == {"number": 15, "name": "", "layers": ["PITS"], "kind": "ignore", "why": "not shown"}


@pytest.fixture
def drawing(tmp_path):
    drawing = ezdxf.new("R2000", units=6)
    drawing.layers.add("OFF").off()
    drawing.layers.add("FROZEN").freeze()
    drawing.modelspace().add_line((0, -50), (9, -50))

    def read(form="asc", **choices):
        drawing.saveas(tmp_path / "yard.dxf", fmt=form)
        return load_site(tmp_path / "yard.dxf", choices=site_choices(**choices))

    drawing.site = read
    drawing.area = lambda **choices: (blocked(read(**choices)) & shapely.box(-40, -40, 40, 40)).area
    return drawing


def nest(drawing, outer, inner, own):
    """A shed of 12 square metres, in a block in a block."""
    drawing.blocks.new("shed").add_lwpolyline(box(0, 0, 4, 3), close=True, dxfattribs=own)
    drawing.blocks.new("farm").add_blockref("shed", (5, 0), inner)
    drawing.modelspace().add_blockref("farm", (0, 5), outer)


WALLS, OFF, FROZEN = ({"layer": name} for name in ("WALLS", "OFF", "FROZEN"))


@pytest.mark.parametrize(
    ("outer", "inner", "own", "shown"),
    [
        (OFF, OFF, WALLS, True),
        (OFF, WALLS, {}, True),
        (OFF, {}, {}, False),
        (WALLS, OFF, {}, False),
        (WALLS, {}, FROZEN, False),
        (FROZEN, WALLS, WALLS, False),
        (WALLS, FROZEN, WALLS, False),
        (WALLS, {}, {"invisible": 1}, False),
        (WALLS, {"invisible": 1}, WALLS, False),
    ],
)
def test_nested_blocks_show_what_they_do_in_a_cad_program(drawing, outer, inner, own, shown):
    nest(drawing, outer, inner, own)
    site = drawing.site()
    assert (len(site.obstacles), "feature 2 'farm' (not shown" in "".join(site.notes)) == (1 + shown, not shown)


def test_choosing_a_block_leaves_out_its_hidden_layers_and_choosing_those_does_not(drawing):
    nest(drawing, {"layer": "FARMS"}, {}, WALLS)
    drawing.blocks["shed"].add_lwpolyline(box(-9, 0, -8, 1), close=True, dxfattribs=FROZEN)
    drawing.blocks["shed"].add_3dface(box(-7, 0, -6, 1), dxfattribs=FROZEN)
    areas = [drawing.area(obstacle=chosen) for chosen in ("farm", "FARMS", 2, "frozen")]
    assert [*areas, drawing.area(ignore="FARMS"), drawing.area(ignore="walls")] == [12, 12, 12, 14, 0, 0]


def test_what_cannot_be_read_in_a_block_matters_only_on_a_layer_that_is_used(drawing):
    nest(drawing, {}, {}, WALLS)
    drawing.blocks["shed"].add_blockref("missing", (0, 0), {"layer": "Türen 門"})
    with pytest.raises(InputError, match="block that is missing"):
        drawing.site()
    assert drawing.area(ignore="türen 門") == 12


@pytest.mark.parametrize(("style", "area"), [(0, 400 - 100 + 4), (1, 400 - 100), (2, 400)])
def test_a_hatch_is_filled_by_its_style(drawing, style, area):
    hatch = drawing.modelspace().add_hatch(dxfattribs={"hatch_style": style})
    for half, flags in ((1, 0), (10, 1), (5, 16)):
        hatch.paths.add_polyline_path(box(-half, -half, half, half), flags=flags)
    assert drawing.area() == pytest.approx(area)


def test_a_loop_in_the_bay_of_another_is_no_island(drawing):
    hatch = drawing.modelspace().add_hatch(dxfattribs={"hatch_style": 0})
    hatch.paths.add_polyline_path([(0, 0), (20, 0), (20, 1), (1, 1), (1, 20), (0, 20)])
    hatch.paths.add_polyline_path(box(9, 9, 11, 11))
    assert drawing.area() == pytest.approx(39 + 4)


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize(("module", "limit"), [(reading, "MAX_FEATURES"), (dxf_limits, "MAX_POINTS")])
def test_a_drawing_past_a_limit_is_never_loaded(drawing, monkeypatch, form, module, limit):
    for x in range(100):
        drawing.modelspace().add_line((x, 0), (x, 9))
    monkeypatch.setattr(module, limit, 100)
    monkeypatch.setattr("controller.site.formats.dxf.read_dxf", None)
    with pytest.raises(InputError, match="more than the limit of 100 "):
        drawing.site(form)


def test_blocks_past_the_limit_are_never_written_out(drawing):
    nest(drawing, {}, {"row_count": 30_000, "row_spacing": 1, "column_count": 30_000, "column_spacing": 1}, {})
    with pytest.raises(InputError, match="100,000 features"):
        drawing.site()
