import pytest

from controller.files.text_file import decode
from controller.files.toml_file import read_toml
from controller.paths.formats.yaml_file import parse_yaml

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("text", ["x,y,yaw (°)\n0,0,0\n9,0,0\n", '[[place]]\nname = "Tür ÄÖÜ"\npose = [0, 0, 0]\n'])
def test_a_short_file_keeps_its_letters(text, encoding):
    assert decode(text.replace("\n", "\r\n").encode(encoding)) == text


def test_binary_messages_leave_the_text_between_them():
    assert decode(b"".join(b"\xb5\x62" + bytes(range(128, 160)) + b"$GPGGA,1\n" for _ in range(9))).count("$GPGGA") == 9


def test_what_is_copied_from_a_web_page_is_read(tmp_path):
    (file := tmp_path / "van.toml").write_text("```toml\nlength\xa0= 3\n```\n", encoding="utf-8")
    assert (read_toml(file), parse_yaml("a:\xa01\nb: 2", "")) == ({"length": 3}, [{"a": "1", "b": "2"}])
