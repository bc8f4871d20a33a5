import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgdiag import BgdiagError
from bgdiag.io.text import decode, encoding_of, read_text, whole_lines

TEXT = "level: 20 °C ± 1 %\r\nsize: 5 µm – or so\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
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


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(["T [°C]", "Füllstand", "µ", "m³/h", "± 1 %", "Öl", "é", "–", "x", "1,5"]), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)
def test_a_short_header_is_enough(cells, encoding):
    text = ";".join([*cells, "time"]) + "\r\n0;1\r\n"
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_the_start_of_a_text_may_end_within_a_character(encoding):
    data = (TEXT * 3).encode(encoding)
    assert {data.decode(encoding_of(whole_lines(data[:end]))) for end in range(90, len(data))} == {TEXT * 3}


@pytest.mark.parametrize("start", ["Δp", "温度", "# ─────", "±", "–;Δp", "# coding: latin-1 °C"])
def test_utf_8_is_never_taken_for_western(start):
    assert decode(f"{start};t\n1;2\n".encode()) == f"{start};t\n1;2\n"
