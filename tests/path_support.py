"""One invented drive, and a writer for each format that it may be saved in."""

import io
import json
import zipfile
from functools import reduce

import numpy as np
import openpyxl
import yaml
from pyproj import Transformer

from controller.paths.options import PathOptions
from controller.paths.prepare import prepare_path
from controller.vehicle.vehicle_file import load_vehicle

SEMITRAILER = load_vehicle("semitrailer")
ORIGIN = (-33.25, -61.5)
_FINE = np.arange(-1, 41, 0.01)
_HEADINGS = 0.7 + np.cumsum(0.0003 * np.exp(-(((_FINE - 20) / 8) ** 2)))
_TRACK = 120 + 80j + np.cumsum(0.01 * np.exp(1j * _HEADINGS))


def point_at(stations):
    return np.interp(stations, _FINE, _TRACK)


def heading_at(stations):
    return np.interp(stations, _FINE, _HEADINGS)


def degrees_of(points, origin=ORIGIN):
    """Latitudes and longitudes, by another projection than the product's."""
    plane = f"+proj=aeqd +lat_0={origin[0]} +lon_0={origin[1]} +datum=WGS84"
    return Transformer.from_crs(plane, "EPSG:4326").transform(points.real, points.imag)


def csv_text(**columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows]) + "\n"


def prepared(folder, content, vehicle=SEMITRAILER, **options):
    """The name says nothing of the format."""
    (file := folder / "route.dat").write_bytes(content.encode() if isinstance(content, str) else content)
    return prepare_path(file, vehicle, PathOptions(**options))


def track_of(path):
    return np.concatenate([leg.table[:, 0] + 1j * leg.table[:, 1] for leg in path.legs])


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def sentence(body):
    return f"${body}*{reduce(lambda total, char: total ^ ord(char), body, 0):02X}"


def nmea(places, *kinds):
    def minutes(degrees, digits, sides):
        return f"{int(abs(degrees)):0{digits}d}{abs(degrees) % 1 * 60:010.7f},{sides[int(degrees < 0)]}"

    lines = []
    for i, (latitude, longitude) in enumerate(places):
        time, place = (
            f"{10 + i // 3600}{i // 60 % 60:02d}{i % 60:02d}.00",
            f"{minutes(latitude, 2, 'NS')},{minutes(longitude, 3, 'EW')}",
        )
        bodies = {
            "GGA": f"GNGGA,{time},{place},4,14,0.7,31.0,M,17.0,M,1.0,0001",
            "RMC": f"GPRMC,{time},A,{place},0.972,50.0,020326,,,R",
            "GLL": f"GNGLL,{place},{time},A,D",
            "HDT": f"GPHDT,{(270 - np.degrees(heading_at(i))) % 360:.2f},T",
        }
        lines += [sentence(bodies[kind]) for kind in kinds]
    return "\r\n".join(lines)


def gpx(*parts):
    return f'<?xml version="1.0"?><gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{"".join(parts)}</gpx>'


def gpx_points(tag, places):
    return "\n".join(
        f'<{tag} lon="{longitude}" lat="{latitude}"><ele>31</ele></{tag}>' for latitude, longitude in places
    )


def kml(**shapes):
    marks = "".join(f"<Placemark><name>{name}</name>{shape}</Placemark>" for name, shape in shapes.items())
    return f'<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="urn:gx"><Folder>{marks}</Folder></kml>'


def kml_line(places):
    return f"<LineString><coordinates>{' '.join(f'{b},{a},31' for a, b in places)}</coordinates></LineString>"


def feature(name, places):
    line = {"type": "LineString", "coordinates": [[longitude, latitude, 31.0] for latitude, longitude in places]}
    return {"type": "Feature", "properties": {"name": name}, "geometry": line}


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def ros_poses(points, headings):
    header = {"frame_id": "map"}
    return [
        {
            "header": header,
            "pose": {
                "position": {"x": point.real, "y": point.imag, "z": 0.0},
                "orientation": {"x": 0.0, "y": 0.0, "z": float(np.sin(turn / 2)), "w": float(np.cos(turn / 2))},
            },
        }
        for point, turn in zip(points.tolist(), headings, strict=True)
    ]


def rostopic(points, headings):
    parts = {"position.x": points.real, "position.y": points.imag, "orientation.x": 0 * headings}
    parts |= {"orientation.z": np.sin(headings / 2), "orientation.w": np.cos(headings / 2)}
    stamps = {"%time": range(10**18, 10**18 + len(points)), "field.header.frame_id": ["map"] * len(points)}
    return csv_text(**stamps, **{f"field.pose.{name}": values for name, values in parts.items()})


def track_lines(**curves):
    lines = ["$TrackLines"]
    for name, (points, headings) in curves.items():
        lines += [name, "0.5", "0,0", "30,40", "0", "4" if len(points) else "2", "True", str(len(points))]
        lines += [f"{p.real:.3f},{p.imag:.3f},{np.pi / 2 - turn:.5f}" for p, turn in zip(points, headings, strict=True)]
    return "\r\n".join(lines)


STATIONS = np.arange(41.0)
POINTS, HEADINGS = point_at(STATIONS).round(4), heading_at(STATIONS)


def geodetic_files(origin=ORIGIN):
    latitudes, longitudes = degrees_of(POINTS, origin)
    places = list(zip(latitudes.tolist(), longitudes.tolist(), strict=True))
    drawn = kml(Pin="<Point><coordinates>1,2</coordinates></Point>", Way=kml_line(places))
    return {
        "table": csv_text(Longitude=longitudes, LATITUDE=latitudes),
        "compass": csv_text(lat=latitudes, lng=longitudes, heading=(90 - np.degrees(HEADINGS)) % 360),
        "gpx track": gpx('<wpt lat="1" lon="2"/>', f"<trk><trkseg>{gpx_points('trkpt', places)}</trkseg></trk>"),
        "gpx route": gpx(f"<rte>{gpx_points('rtept', places)}</rte>"),
        "kml": drawn,
        "kml track": kml(Way=f"<gx:Track>{''.join(f'<gx:coord>{b} {a} 0</gx:coord>' for a, b in places)}</gx:Track>"),
        "kmz": zipped({"doc.kml": drawn}),
        "geojson": json.dumps(feature("Way", places)),
        "nmea": nmea(places, "RMC", "GGA"),
        "nmea gga": nmea(places, "GGA"),
        "nmea rmc": nmea(places, "RMC"),
        "nmea gll": nmea(places, "GLL"),
    }


def metric_files():
    x, y, poses = POINTS.real.tolist(), POINTS.imag.tolist(), ros_poses(POINTS, HEADINGS)
    objects = [{"Yaw_deg": np.degrees(turn), "Y": b, "X": a} for a, b, turn in zip(x, y, HEADINGS, strict=True)]
    return {
        "csv": csv_text(x=x, y=y),
        "quoted": csv_text(note=['"bay #2,\n""slow"" 1 2 3"'] * len(x), x=x, y=y, scan=['"[1, 2, 3, 4, 5]"'] * len(x)),
        "tabs and a list": "x\ty\tscan\n"
        + "".join(f"{a}\t{b}\t[1, 2, 3, 4, 5, 6, 7, 8, 9]\n" for a, b in zip(x, y, strict=True)),
        "fenced": f"```csv\n{csv_text(x=x, y=y)}```\n",
        "json lists": json.dumps({"cost": 3, "Y": y, "x_mm": [1000 * value for value in x]}),
        "json objects": json.dumps({"goal": {"x": 1, "y": 2}, "plan": {"points": objects}}, indent=1),
        "json lines": "\n".join(map(json.dumps, objects)),
        "json pairs": json.dumps(list(zip(x, y, strict=True))),
        "xlsx": workbook(Way=[["Yard plan"], [], [None, "North (m)", "East (m)"], *zip(x, y, x, strict=True)]),
        "rostopic": rostopic(POINTS, HEADINGS),
        "ros path": 2 * (yaml.safe_dump({"poses": poses}) + "---\n"),
        "ros poses": yaml.safe_dump_all(poses),
        "agopengps": track_lines(Way=(POINTS, HEADINGS)),
    }
