"""`ctl drop` and `ctl couple`: with each kind of ECU, without a compiler, and across a restart."""

import pytest
from lockstep_support import lockstep
from shift_support import EXAMPLE, T1, TOWING, TRACTOR, UNDER_T1, WITHOUT_T1, YARD, standing, towing_t1
from support import ROOT, drawbar

from acados_build.errors import BuildError
from controller import InputError, load_site, load_vehicle, make_path
from controller.service.shift_state import ShiftState, default_state_file
from controller.site.description import open_site
from controller.site.moves import Moves
from hil_tests.drives.operators import Operator
from hil_tests.drives.shift import Player
from hil_tests.drives.virtual import VirtualBench
from hil_tests.drives.wires import LINKS
from hil_tests.emulator.injection import Faults

SAMPLE = ROOT / "tests/samples/shift1"
FILES = ["--vehicle", EXAMPLE / "tractor.toml", "--site", EXAMPLE / "yard.toml"]


def attended(trial):
    operator = Operator(VirtualBench(trial, LINKS["can"], Faults(), attended=True))
    operator.wait(1)
    return operator, operator.client, Player(operator, trial)


def parked(client):
    return {each.name: each.pose for each in client.site().parked}


@pytest.mark.parametrize("tractor_pose", [False, True])
@pytest.mark.parametrize("first", ["ECU", "order"])
def test_either_the_ecu_or_the_order_may_come_first(first, tractor_pose):
    operator, client, player = attended(standing(tractor_pose=tractor_pose))
    for action, trailers in (("couple", 1), ("drop", 0)):
        for step in (player.handle, operator.order)[:: 1 if first == "ECU" else -1]:
            assert not step(action, "T1")
            operator.wait(1)
        status = client.status()
        assert (status["trailers"], len(status["joints"]), status["link"]["state"]) == (trailers, trailers, "connected")
    assert parked(client)["T1"] == pytest.approx(T1.pose, abs=0.005)


def test_an_order_is_refused_if_the_tractor_has_left_since_the_ecu_changed():
    operator, client, player = attended(towing_t1())
    player.handle("drop", "T1")
    operator.bench.ecu.rig.plant.position += 5j
    operator.wait(1)
    assert "5.00 m from where it was" in operator.order("drop", "T1")
    client.drop("T1", accept_pose=True)
    assert parked(client)["T1"] == pytest.approx(T1.pose, abs=0.005)


@pytest.mark.parametrize("follows", [True, False])
def test_a_joint_that_still_swings_after_a_drop_stops_the_vehicle(follows, tmp_path):
    operator, client, _ = attended(towing_t1(tractor_pose=True))
    bench = operator.bench
    bench.loop.handler._sites._state = ShiftState(tmp_path / "state.toml", TOWING, WITHOUT_T1)
    bench.ecu.truth.observe = lambda rig: None
    if not follows:  # the ECU keeps its layout, and its joint sensor has nothing to measure
        bench.ecu.rig.sensors.joints = lambda time, joints: [0.0]
    client.drop("T1")
    operator.wait(0.5)
    client.goto((40, 28, 0.4))
    client.arm()
    bench.run(lambda: not bench.cycle.supervisor.active)
    status = client.status()
    assert (status["state"], "seems to follow" in status["detail"]) == ("fault" if follows else "arrived", follows)
    if follows:
        assert "seems to follow" in operator.order("arm")
        operator.wait(0.2)
        with pytest.raises(InputError, match="seemed to follow"):  # a restart is no way round it
            ShiftState(tmp_path / "state.toml", TOWING, WITHOUT_T1)
        assert client.couple("T1")["trailers"] == 1
        assert ShiftState(tmp_path / "state.toml", TOWING, WITHOUT_T1).vehicle == TOWING
        operator.wait(0.2)
        bench.save_recording(tmp_path / "towed.mcap")
        assert drawbar("replay", tmp_path / "towed.mcap", "--json")["identical"]


def test_after_a_mistyped_coupling_it_does_not_drive_off_as_a_tractor_alone():
    operator, client, _ = attended(standing())
    assert "not a parked trailer" in operator.order("couple", "T11")
    client.load(make_path(TRACTOR, [30, 30], [UNDER_T1[1], 20]))
    assert "a coupling was refused under a trailer" in operator.order("arm")
    client.keep_path()
    assert not operator.order("arm")


def test_a_job_that_was_begun_for_the_old_train_is_not_loaded():
    _, client, _ = attended(towing_t1())
    job = client._begin("the way out")
    client.drop("T1")
    with pytest.raises(InputError, match="before 'drop T1'"):
        client._load(job, make_path(TRACTOR, [30, 30], [UNDER_T1[1], 20]))


def test_a_solver_that_was_not_foreseen_is_loaded_off_the_loop(monkeypatch):
    def no_compiler(*_):
        raise BuildError("no C compiler")

    operator, client, _ = attended(standing(TOWING, open_site(), [*T1.pose, 0.0]))
    with monkeypatch.context() as patch:
        patch.setattr("controller.laws.store.make_parts", no_compiler)
        assert operator.order("drop", "T1") == "no C compiler"
    assert operator.bench.loop.handler.handle({"do": "drop"}, memoryview(b"T1")) == {"ok": True, "loading": True}
    assert client.drop("T1")["trailers"] == 0


def test_a_service_with_a_bundle_and_no_compiler_couples_and_knows_it_after_a_restart(short_folder, monkeypatch):
    drawbar("build", *FILES, "--out", short_folder / "bundle")
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("DRAWBAR_CACHE", str(short_folder / "unused"))
    flags = [*FILES, "--bundle", short_folder / "bundle", "--record", short_folder / "shift.mcap"]

    def ctl(*words):
        bench.run_for(0.6)
        return drawbar("ctl", *words, "--socket", bench.socket, "--json")

    with lockstep(short_folder, standing(tractor_pose=True), *flags, tick=0.05) as bench:
        assert ctl("couple", "T1")["trailers"] == 1
        bench.process.kill()
    with lockstep(short_folder, towing_t1(), *flags, tick=0.05) as bench:
        assert (bench.client.vehicle().trailers, list(parked(bench.client))) == (TOWING.trailers, ["T2", "T3"])
        assert ctl("drop", "T9")["trailers"] == 0
        bench.run_for(0.2)
        assert "as " + str(default_state_file(bench.socket)) in bench.finish()
    assert not (short_folder / "unused").exists()
    assert drawbar("replay", short_folder / "shift.mcap", "--bundle", short_folder / "bundle", "--json")["identical"]
    state = ShiftState(default_state_file(bench.socket), TRACTOR, YARD)
    assert ([each.name for each in state.moves.standing(YARD.parked)], state.vehicle) == (["T2", "T3", "T9"], TRACTOR)


def test_a_state_file_holds_only_for_the_files_that_it_began_with(tmp_path):
    ShiftState(file := tmp_path / "state.toml", TRACTOR, YARD).keep(TOWING, Moves(taken=(T1,)))
    with pytest.raises(InputError, match=r"another site\..* delete it"):
        ShiftState(file, TRACTOR, WITHOUT_T1)
    file.write_text(file.read_text()[:300])
    with pytest.raises(InputError, match="delete it"):
        ShiftState(file, TRACTOR, YARD)
    with pytest.raises(InputError, match="a restart would forget this"):
        ShiftState(file / "in a file", TRACTOR, YARD).keep(TOWING, Moves())


def test_the_state_file_of_format_1_opens():
    state = ShiftState(SAMPLE / "state.toml", load_vehicle(SAMPLE / "tractor.toml"), load_site(SAMPLE / "yard.toml"))
    assert [each.name for each in state.moves.standing(YARD.parked)] == ["T3", "T1"]
    assert [trailer.length for trailer in state.vehicle.trailers] == [8.1]
