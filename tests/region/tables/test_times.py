from datetime import UTC, datetime

import pytest

from muster.base.errors import InputError
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.table import Field
from muster.region.tables.times import read_seconds
from tests.region.files import write

TIME = Field("time", "time")


def seconds(tmp_path, text, **options):
    input_file = InputFile("runs", write(tmp_path, "runs.csv", f'time\n"{text}"\n'), options=options)
    return read_seconds(open_table(input_file, [TIME]).required(TIME))[0]


@pytest.mark.parametrize(
    "text",
    [
        "2016-12-31 23:57:56",
        "2016-12-31T23:57:56.000Z",
        "2017-01-01T08:57:56+09:00",
        "12/31/2016 11:57:56 PM",
        "31/12/16 23:57:56",
        "31.12.2016 23:57:56",
        "31-Dec-2016 11:57:56 pm",
        "2016年12月31日 23時57分56秒",
        "42735.998564815",
        "1483228676",
    ],
)
def test_a_time_reads_the_same_however_it_is_spelled(tmp_path, text):
    assert seconds(tmp_path, text) == datetime(2016, 12, 31, 23, 57, 56, tzinfo=UTC).timestamp()


def test_just_after_midnight_is_not_noon(tmp_path):
    assert seconds(tmp_path, "12:01:00 AM") == 60


def test_a_date_that_could_be_read_two_ways_needs_a_flag(tmp_path):
    with pytest.raises(InputError, match=r'row 2, "time".*date_order'):
        seconds(tmp_path, "01/02/2024 10:00")
    days = [seconds(tmp_path, "01/02/2024 10:00", date_order=order) / 86_400 for order in ("dmy", "mdy")]
    assert days[0] - days[1] == pytest.approx(30)


@pytest.mark.parametrize("text", ["soon", "2024-02-30 10:00", "25:00", "2024-01-31", "1830"])
def test_what_is_not_a_time_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="is not a date and time"):
        seconds(tmp_path, text)
