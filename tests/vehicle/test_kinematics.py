import casadi
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import MS2T, make_vehicle

from controller.laws.layout import Layout
from controller.laws.ltv_ocp import linearisation
from controller.laws.symbolic import error_rates
from controller.paths.nominal import TRACK_CURVATURE, make_leg
from controller.vehicle.kinematics import Chain
from hil_tests.benchmarks.paper_qp import error_slope
from hil_tests.emulator.plant import Plant

TRAILER = st.tuples(st.just(0.0) | st.floats(-1, 3), st.floats(3, 12), st.booleans())


@st.composite
def configurations(draw):
    vehicle = make_vehicle(*draw(st.lists(TRAILER, min_size=1, max_size=6)))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    steering = [rng.uniform(-0.6, 0.6) * actuator.limit for actuator in vehicle.actuators]
    return vehicle, rng.uniform(-0.4, 0.4, 3 + len(vehicle.trailers)).tolist(), steering


def slopes(vehicle, joints, steering, curvature):
    chain = Chain.of(vehicle)
    function = linearisation(Layout(vehicle.steered, 0))
    return [part.full() for part in function([*joints, *steering, curvature], chain.hitch_offsets, chain.lengths)]


@given(configurations(), st.sampled_from([-1.0, 1.0]))
def test_the_controllers_model_and_the_emulators_agree(configuration, distance):
    vehicle, state, steering = configuration
    chain, plant = Chain.of(vehicle), Plant(vehicle, state)
    for _ in range(50):
        plant.drive(distance / 50, steering)
    end = solve_ivp(lambda _, at: chain.rates(at, steering), (0, distance), state, rtol=1e-10, atol=1e-12).y[:, -1]
    assert plant.state() == pytest.approx(end, abs=1e-6)
    assert plant.tractor_pose() == pytest.approx(chain.poses(end)[0], abs=1e-6)
    assert chain.last_pose(plant.tractor_pose(), plant.joints()) == pytest.approx(end[:3], abs=1e-6)


@given(configurations())
def test_the_jacobians_match_finite_differences(configuration):
    vehicle, state, steering = configuration
    size = len(state) - 1

    def slope(nudge):
        parts = (nudge[:size], nudge[size:], state[3:], steering)
        return error_slope(Chain.of(vehicle), *(np.c_[part] for part in parts), np.array([0.03]))[:, 0]

    numeric = np.column_stack([(slope(h) - slope(-h)) / 2e-6 for h in 1e-6 * np.eye(size + len(steering))])
    assert np.hstack(slopes(vehicle, state[3:], steering, 0.03)) == pytest.approx(numeric, abs=1e-7)


def test_the_papers_misprinted_entries():
    motion = Chain.of(MS2T).motion([0.2, 0.3], [0.05, 0.1])
    a, _ = slopes(MS2T, [0.2, 0.3], [0.05, 0.1], motion.turn / motion.advance)
    assert (a[2, 0], a[2, 2]) == pytest.approx((-5.3476e-4, -0.266705), rel=1e-4)  # its a41 and a44


@pytest.mark.parametrize("direction", [1, -1])
def test_the_error_model_holds_where_the_nominal_trailer_steering_varies(direction):
    plant, rows = Plant(MS2T, [0.0] * 5), []
    for step in range(2000):
        rows.append([*plant.state(), 0.03, 0.3 * np.sin(step / 300)])
        plant.drive(0.01, [0.03, 0.3 * np.sin((step + 0.5) / 300)])
    leg = make_leg(MS2T, np.array(rows)[::direction], direction)
    error, deviation, row = [1.5, 0.1, -0.1, 0.1], np.array([0.02, -0.05]), leg.row(10.05)
    moved = []
    for distance in (-0.05, 0.05):
        plant = Plant(MS2T, leg.state_at(10.05, error))
        plant.drive(distance, (row[5:7] + deviation).tolist())
        projection = leg.project(plant.state(), 10.0)
        moved.append([*projection.error, direction * projection.station])
    rates, progress = error_rates(
        Chain.of(MS2T), *map(casadi.DM, (error, deviation, [*row[3:7], row[TRACK_CURVATURE]]))
    )
    assert [*rates.elements(), float(progress)] == pytest.approx(np.diff(moved, axis=0)[0] / 0.1, abs=2e-3)
