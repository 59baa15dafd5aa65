from axle import Axle, SeizedAxle

from hil_tests import simulate


def test_the_axle_docks():
    result = simulate("ms2t", "dock", actuators={"gamma_2": Axle()}, start={"z": 0.5}, seed=1)
    assert result.outcome == "arrived" and result.final_tail_error < 0.05
    assert abs(result.trace["gamma_2"]).max() < 0.3


def test_a_seized_axle_stops_the_vehicle():
    result = simulate("ms2t", "straight-reverse", actuators={"gamma_2": SeizedAxle()}, start={"z": 1.0})
    assert (result.outcome, result.reason) == ("stopped", "actuator_not_following")
