from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from eoqcore import SpecError
from eoqcore._fit.dates import read_dates


def read(cells, order=None):
    return read_dates(cells, [f"line {n + 2}" for n in range(len(cells))], order)


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-31", "2025/3/31", "20250331", "31.03.2025", "31. 3. 2025", "3/31/2025"),
        *(
            "31-Mar-25",
            "31 March 2025",
            "Mar 31, 2025",
            "Monday, March 31st 2025",
            "Mon 31/03/2025",
        ),
        *("31. März 2025", "31 de marzo de 2025", "2025年3月31日", "2025-03-31T00:00:00+02:00"),
        *("2025-03", "03/2025", "Mar 2025", "Mar-25", "45747", 45747, 20250331),
        *(date(2025, 3, 31), np.datetime64("2025-03-31"), pd.Timestamp("2025-03-31", tz="UTC")),
    ],
    ids=str,
)
def test_common_spellings(cell):
    assert read([cell])[0] == [datetime(2025, 3, 31)]


def test_weeks_end_on_sunday_and_times_of_day_count():
    dates, _ = read(["2025-W10", "3/31/2025 6:30 PM"])
    assert dates == [datetime(2025, 3, 9), datetime(2025, 3, 31, 18, 30)]


def test_one_date_settles_the_order_of_all_and_that_is_said():
    dates, note = read(["11/03/25", "12/03/25", "13/03/25"])
    assert (dates[0], "day-first" in note) == (datetime(2025, 3, 11), True)


def test_an_order_that_no_date_shows_is_asked_for():
    cells = ["03/04/2025", "04/04/2025", "05/04/2025"]
    with pytest.raises(SpecError, match=r"3 April 2025 or 4 March 2025.*--dates day-first"):
        read(cells)
    assert read(cells, "month-first")[0][0] == datetime(2025, 3, 4)


@pytest.mark.parametrize(
    "cells", [["13/03/2025", "03/14/2025"], ["2025-03-01", "3 March"], ["2025-03-01", "2025-02-30"]]
)
def test_what_is_no_date_is_refused_with_its_line(cells):
    with pytest.raises(SpecError, match="line 3"):
        read(cells)
