import pytest
from support import drawbar


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--link=/dev/no-such-port"], "no such port"),
        (["--link=/dev/null"], "cannot be opened as a serial port"),
        (["--link=can://nonesuch/0"], "nonesuch"),
        (["--link=/dev/null?baud=9600"], "raise its bit rate"),
    ],
)
def test_a_bad_port_is_one_line(flags, message):
    (line,) = drawbar("run", "--vehicle=ms2t", "--path=straight-reverse", *flags, status=2).stderr.splitlines()
    assert message in line
