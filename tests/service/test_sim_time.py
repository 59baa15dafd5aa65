"""The service on a simulator's clock, driven through `Client`."""

import time

import pytest
from lockstep_support import lockstep
from support import trial

from controller import Client, InputError
from controller.recording.reader import Recording


def test_it_keeps_to_the_simulators_time(short_folder):
    record = short_folder / "run.mcap"
    with lockstep(short_folder, trial(), "--vehicle", "ms2t", "--path", "dock", "--record", record) as bench:
        client = bench.client
        with pytest.raises(InputError, match="nothing has been heard"):
            client.arm()
        bench.run_for(1)
        assert client.load("straight-reverse")["path"] == "straight-reverse"
        client.arm()
        driving = bench.run_for(5)
        assert (driving["state"], driving["timing"]["sim_time"]) == ("tracking", True)
        assert driving["timing"]["cycles"] == pytest.approx(60, abs=1)

        time.sleep(0.4)  # longer than the link's time-outs
        assert client.status()["timing"]["cycles"] == driving["timing"]["cycles"]
        assert bench.run_for(1)["state"] == "tracking"

        client.advance_clock(0.0)  # as after a reset
        client.advance_clock(1e9)
        jumped = client.status()
        assert (jumped["state"], jumped["timing"]["deadline_misses"]) == ("fault", 0)
        with pytest.raises(InputError, match="finite"):
            client.advance_clock(float("nan"))
        assert "fault" in bench.finish()  # it ends although the clock stands still
    assert Recording(record).header["sim_time"] is True


def test_a_client_without_a_service_says_so(short_folder):
    with pytest.raises(InputError, match="no service answers"):
        Client(str(short_folder / "none.sock")).status()
