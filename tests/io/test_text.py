import pytest

from bgdiag import BgdiagError
from bgdiag.io.text import decode, read_text

TEXT = "level: 20 °C ± 1 %\r\nsize: 5 µm – or so\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a").write_bytes(TEXT.encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


@pytest.mark.parametrize(
    ("name", "problem"), [("none", "no such file"), (".", "folder"), ("big", "limit"), ("zip", "not a text file")]
)
def test_what_cannot_be_read(tmp_path, name, problem):
    (tmp_path / "big").write_text("x" * 1001)
    (tmp_path / "zip").write_bytes(b"PK\x03\x04\x14\x00\x06\xff\x08 and so on")
    with pytest.raises(BgdiagError, match=problem):
        read_text(tmp_path / name, 1000)


def test_text_that_was_encoded_twice():
    assert decode("5 µF ± 1 %".encode().decode("cp1252").encode()) == "5 µF ± 1 %"
    assert decode("Âme ± 1".encode()) == "Âme ± 1"
