import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.text import decode, read_text

TEXT = 'name = "Quarz, 5 µm, 20 °C"\nlaser_nm = 532\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


@settings(max_examples=300, derandomize=True)
@given(
    heading=st.text("°µ²Å±äé™€½ #;\tIx", max_size=30) | st.sampled_from(["cm⁻¹", "样品 一", "Образец"]),
    rows=st.sampled_from([1, 2, 3, 40, 3000]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
)
def test_short_and_long_tables_keep_every_letter_of_their_heading(heading, rows, encoding):
    text = f"{heading}\n" + "".join(f"{100 + row}.5\t{row * 37 % 1000}\n" for row in range(rows))
    content = text.encode(encoding, "replace")
    if encoding != "cp1252" or content.decode("utf-8", "replace").encode() != content:  # else it is UTF-8 too
        assert decode(content) == content.decode(encoding)


def test_the_numbers_below_a_heading_in_another_code_page_are_read():
    assert decode("ラマン、分光\n1\t2\n".encode("shift_jis")).endswith("\n1\t2\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\nb\x00\x01", "line 2: binary"),
        (TEXT.encode("utf-16")[:-1], "line 2: broken utf-16"),
        (b"a" * 1001, "over the limit of 1,000"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", 1000)


def test_only_ordinary_files_are_opened(tmp_path):
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe", tmp_path / "absent"):
        with pytest.raises(InputError, match=r"name a file|cannot be read"):
            read_text(path, 1000)


def test_strict_reading_refuses_a_legacy_code_page(tmp_path):
    text = "[storage]\rpath = 'Łódź'"
    (tmp_path / "a").write_bytes(text.encode("cp1250"))
    with pytest.raises(InputError, match=r"line 2: .*legacy.*UTF-8"):
        read_text(tmp_path / "a", 1000, strict=True)
    (tmp_path / "a").write_bytes(text.encode("utf-16"))
    assert read_text(tmp_path / "a", 1000, strict=True).endswith("\npath = 'Łódź'")
