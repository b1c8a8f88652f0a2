import pytest

from ramand.analysis import read_spectra


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads bytes or text from a file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("formats") / "nameless"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_spectra(path, **options)

    return read
