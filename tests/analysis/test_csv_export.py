import csv
import json

import pytest
from recording_support import heading, write
from support import MS2T, drawbar, make_vehicle, path_of

from controller.analysis.report.animation import animation
from controller.analysis.report.columns import Columns
from controller.paths.nominal import NO_PATH
from controller.recording.schema import CYCLE_TOPIC
from controller.recording.writer import RecordingWriter
from controller.vehicle.vehicle_file import parse_vehicle


def table(file):
    drawbar("export", file, "--out", out := file.with_suffix(".CSV"))
    with out.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_each_cycle_is_a_row_with_its_numbers_as_recorded(file, records):
    rows, record = table(file), records[30]
    assert [int(row["cycle"]) for row in rows] == list(range(len(records)))
    assert (rows[0]["x"], rows[0]["t"], rows[30]["state"], rows[30]["solve"]) == ("", "0.0", "tracking", "solved")
    measured = record.measurement
    expected = dict(zip(MS2T.state_names, [*measured.pose, *measured.joints, *measured.steering], strict=True))
    expected |= {"speed": measured.speed, "z_err": record.error[0], "command_gamma_2": record.command.steering[1]}
    expected |= {"stage_solve_ms": 0.1, "command_speed": record.command.speed, "time": record.time}
    assert {name: float(rows[30][name]) for name in expected} == expected
    whole_way = record.sample_age + record.round_trip + record.latency
    assert float(rows[30]["sensor_to_actuator_ms"]) == pytest.approx(1e3 * whole_way, abs=2e-3)
    assert "arm" in {row["requests"] for row in rows} and any("ecu_restarted" in row["link_fault"] for row in rows)


def test_users_text_stays_text(tmp_path, records):
    vehicle = parse_vehicle(MS2T.source | {"name": '=HYPERLINK("x"), 七'}, "test")
    (row,) = table(write(tmp_path / "r.mcap", [records[30]._replace(detail="\t@SUM(A1)\nnext")], vehicle))
    assert (row["vehicle"], row["detail"]) == ("'" + vehicle.name, "' @SUM(A1) next")
    assert float(row["speed"]) < 0


def test_a_vehicle_with_more_trailers_and_a_new_field_bring_their_columns(tmp_path, records):
    longer, record = make_vehicle((0.5, 4, False), (0, 5, True), (0, 5, False)), records[30]
    later = record._replace(cycle=1, measurement=record.measurement._replace(joints=[0.1, 0.2, 0.3]))
    writer = RecordingWriter(file := tmp_path / "r.mcap", 0, heading())
    writer.set_path(path_of("straight-reverse").to_bytes())
    writer.add(CYCLE_TOPIC, record._replace(cycle=0).as_message())
    writer.attach("vehicle", json.dumps(longer.source).encode())
    writer.set_path(NO_PATH.to_bytes())
    writer.add(CYCLE_TOPIC, later.as_message() | {"requests": [{"do": "vehicle"}], "new": {"seen": [4, 5]}})
    writer.close()
    assert [(row["beta_3"], row["new_seen_1"]) for row in table(file)] == [("", ""), ("0.3", "5")]
    assert drawbar("report", file, "--json")["tracking"]["max_joint_angle"] == 0.3
    assert [len(poses) for poses in animation(Columns(file))["frames"]["poses"]] == [3, 4]


def test_no_recording_is_replaced_whatever_its_name(tmp_path, file):
    (other := tmp_path / "saved.csv").write_bytes(file.read_bytes())
    assert "is a recording" in drawbar("export", file, "--out", other, status=2).stderr
