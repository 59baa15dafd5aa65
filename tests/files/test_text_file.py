import pytest

from controller.files.text_file import decode

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("text", ["x,y,yaw (°)\n0,0,0\n9,0,0\n", '[[place]]\nname = "Tür ÄÖÜ"\npose = [0, 0, 0]\n'])
def test_a_short_file_keeps_its_letters(text, encoding):
    assert decode(text.replace("\n", "\r\n").encode(encoding)) == text


def test_binary_messages_leave_the_text_between_them():
    assert decode(b"".join(b"\xb5\x62" + bytes(range(128, 160)) + b"$GPGGA,1\n" for _ in range(9))).count("$GPGGA") == 9
