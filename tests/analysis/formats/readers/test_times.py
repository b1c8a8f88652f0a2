from datetime import UTC, datetime

import pytest

from ramand.analysis import read_spectra
from ramand.analysis.formats.readers.times import stated_time
from support.data import real_file

LOCAL = datetime(2022, 3, 7, 14, 6, 42).astimezone(UTC)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ({"Date": "2022-03-07 14:06:42"}, LOCAL),
        ({"Date": "07.03.2022 14:06", "Acquired": "07.03.2022 14:06:42"}, LOCAL),
        ({"Acquisition Date": "3/7/2022 2:06:42 PM"}, LOCAL),
        ({"Date": "Mon Mar  7 14:06:42 EST 2022"}, LOCAL),
        ({"LONGDATE": "2022/03/07", "TIME": "14:06:42"}, LOCAL),
        ({"created": "2022-03-07T14:06:42.5+02:00"}, datetime(2022, 3, 7, 12, 6, 42, 500_000, UTC)),
        ({"Date": "03/07/2022 14:06:42"}, None),
        ({"DATE": "01/05/22", "TIME": "08:02:14"}, None),
        ({"Date": "2022-13-07 14:06:42"}, None),
        ({"Date": "1970-01-01 00:00:00"}, None),
        ({"Date": "2022-03-07"}, None),
    ],
)
def test_only_a_time_that_is_beyond_doubt_is_read(header, expected):
    assert stated_time(header) == expected


@pytest.mark.parametrize(
    ("name", "frame", "expected"),
    [
        ("lamps/neon_bwtek532.txt", 0, "2022-03-17T08:46:42"),
        ("formats/wasatch_enlighten_acetonitrile.csv", 0, "2024-12-10T12:47:59.813"),
        ("formats/renishaw_calcite.wdf", 0, "2022-08-22T11:50:17.517Z"),
        ("formats/andor_20frames.sif", 10, "2023-07-28T11:51:34.221Z"),
    ],
)
def test_real_files_give_the_time_of_each_frame(name, frame, expected):
    time = datetime.fromisoformat(read_spectra(real_file(name))[frame].metadata["time"])
    assert time.timestamp() == pytest.approx(datetime.fromisoformat(expected).timestamp(), abs=0.002)
