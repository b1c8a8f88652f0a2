import os

import pytest

from ramand.analysis.core.errors import InputError
from ramand.analysis.formats.text import read_text

TEXT = 'name = "Quarz, 5 µm, 20 °C"\nlaser_nm = 532\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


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
