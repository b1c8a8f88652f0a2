from contextlib import closing

import pytest

from support.daemon import Lab


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path)) as opened:
        yield opened
