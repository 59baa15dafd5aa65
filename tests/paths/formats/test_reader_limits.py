import contextlib
import random
import struct

import path_support as files
import pytest
from path_support import ORIGIN, prepared

from controller.errors import InputError
from controller.paths.formats.archive import unpack
from controller.paths.formats.columns import samples_of
from controller.paths.formats.path_file import read_path_file
from controller.paths.geodetic import bring_to_frame
from controller.paths.legs import find_legs
from controller.paths.options import PathOptions

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]\n" for i in range(1, 40))
ENTITIES = '<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>'


def with_sheet(xml):
    return files.zipped(unpack(files.workbook(), "") | {"xl/worksheets/sheet1.xml": xml})


def sheet_of(rows):
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    return with_sheet(f'<worksheet xmlns="{namespace}"><sheetData>{rows}</sheetData></worksheet>')


def understated(archive):
    packed, size_at = bytearray(archive), archive.index(b"PK\1\2") + 24
    packed[size_at : size_at + 4] = struct.pack("<I", 100)
    return bytes(packed)


PAST_A_LIMIT = {
    "carriage returns": (lambda: "\r" * 300_000, "no rows"),
    "long row": (lambda: "x,y\n" + "1.0,2.0," * 200_000, "line 2 is too long"),
    "deep JSON": (lambda: "[" * 100_000, "nested deeper"),
    "fairly deep JSON": (lambda: "[" * 70 + "]" * 70, "nested deeper"),
    "wide JSON": (lambda: "[" + "[]," * 1_100_000 + "[]]", "2,000,000 values"),
    "deep YAML": (lambda: "poses: " + "[" * 100_000 + "]" * 100_000, "nested deeper|nesting depth"),
    "YAML aliases": (lambda: LAUGHS, "aliases written out"),
    "YAML in itself": (lambda: "poses: &a [*a]", "recursive"),
    "YAML key twice": (lambda: "x: [0, 9]\ny: [0, 0]\nx: [0, 8]", "given twice"),
    "deep XML": (lambda: "<gpx>" + "<a>" * 100_000, "nested deeper"),
    "wide XML": (lambda: "<kml>" + "<a/>" * 3_000_000, "tags and attributes"),
    "XML entities": (lambda: ENTITIES, "DOCTYPE"),
    "namespaces": (lambda: f"<gpx><name>{' xmlns' * 1000}</name></gpx>", "namespaces"),
    "zip bomb": (lambda: files.zipped({"doc.kml": bytes(31_000_000)}), "unpacked: larger than the limit"),
    "zip that lies": (lambda: understated(files.zipped({"doc.kml": bytes(1_000_000)})), "cannot be unpacked"),
    "zip of many": (lambda: files.zipped(dict.fromkeys(map(str, range(1001)), "")), "1,000 files"),
    "entities in a sheet": (lambda: with_sheet(ENTITIES), "DOCTYPE"),
    "far row": (lambda: sheet_of('<row r="999999999"><c><v>1</v></c></row>'), "1,000,000 rows"),
    "far columns": (lambda: sheet_of('<row><c r="XFD1"><v>1</v></c></row>' * 200), "2,000,000 values"),
}


@pytest.mark.parametrize("name", PAST_A_LIMIT)
def test_what_is_past_a_limit_is_refused(tmp_path, name):
    make, cause = PAST_A_LIMIT[name]
    with pytest.raises(InputError, match=cause):
        prepared(tmp_path, make())


def test_carriage_returns_after_a_path_leave_that_path(tmp_path):
    assert prepared(tmp_path, "x,y\n0,0\n9,0" + "\r" * 2_000_000).path.length == pytest.approx(9)


SPLINTERS = [*'"\n\r,;\t []{}<>:-#*&$\0', "nan", "1e999", "-1e308", "null", "true", "0", "...", "²", "---\n", "P", "[]"]


def mutated(content, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1) if rng.random() < 0.6 else rng.randrange(200)
        stop = start + rng.choice([0, 1, 1, 3, 30, 300, 10**6])
        insert = rng.choice([rng.choice(SPLINTERS).encode(), rng.randbytes(1), b"", 2 * content[start:stop]])
        content = content[:start] + insert + content[stop:]
    return content


def fuzz(folder, rounds, seed=0):
    """Up to the legs; the completion is slow, and sees only finite numbers."""
    rng, file, read = random.Random(seed), folder / "fuzzed", 0
    for name, content in (files.metric_files() | files.geodetic_files()).items():
        for _ in range(rounds):
            file.write_bytes(mutated(content.encode() if isinstance(content, str) else content, rng))
            options = PathOptions(origin=ORIGIN, transpose=name == "csv" and rng.random() < 0.2)
            with contextlib.suppress(InputError):
                table = read_path_file(file, options)
                samples = samples_of(table, options)
                bring_to_frame(samples, table.frame, options, True, 1.0)
                if all(abs(values).max() < 1e8 for values in samples.columns.values()):
                    read += bool(find_legs(samples, options, 0.4, files.SEMITRAILER))
    return read


@pytest.mark.filterwarnings("error")
def test_damaged_files_give_only_results_and_input_errors(tmp_path):
    assert fuzz(tmp_path, rounds=25) > 50
