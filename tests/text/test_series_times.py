"""The times of a series' rows, where they could be numbers or dates."""

from episweep.text.tables.cells import Sheet
from episweep.text.tables.keys import SeriesKeys
from episweep.text.tables.series.read import read_series
from episweep.text.tables.series.setting import Setting


def test_format_number_takes_fractions_that_look_like_months_as_they_stand():
    sheet = Sheet("u.csv", ["t,u", "1/2000,5", "3/2000,7"])
    series = read_series(sheet, "u", SeriesKeys(format="number"), Setting())
    assert series.times == [0.0005, 0.0015]
    assert series.values == [[5], [7]]
