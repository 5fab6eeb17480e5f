"""Clock times and dates in cells, as seconds."""

import datetime
import re

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.physics.constants import Array

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?i:(?:{'|'.join(_MONTHS)})[a-z]*)"
DATE = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d\d?[- ]{_MONTH}[- ]\d{{4}}|{_MONTH} \d\d?,? \d{{4}}"
# A date and a time of day, or a time alone. Excel's "12:03.5" is minutes and seconds.
STAMP = re.compile(
    rf"(?:(?P<date>{DATE})[ T])?(?:(?P<hour>\d{{1,3}}):|(?=\d+:\d\d[.,]\d+$))(?P<minute>\d\d?):"
    r"(?P<second>\d\d(?:[.,]\d+|:\d{3})?)(?:Z|(?P<zone>[+-]\d\d):?(?P<zone_minute>\d\d))?"
    r"(?: ?(?P<half>[AP])M)?",
    re.ASCII,
)
_DAY = 86400
# Where the year, the month and the day stand.
_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST = (0, 1, 2), (2, 1, 0), (2, 0, 1)


def seconds_since_first(stamps: list[re.Match[str]]) -> Array:
    """The seconds from the first of these matches of STAMP to each."""
    whole = np.array([_whole_minutes(stamp) * 60 for stamp in stamps])
    seconds = np.array([float(re.sub("[,:]", ".", stamp["second"])) for stamp in stamps])
    dates = list(dict.fromkeys(stamp["date"] for stamp in stamps))
    if len(dates) > 1:
        if not (days := _day_numbers(dates)):
            raise InputError("its dates may be day-first or month-first. Write them as 2024-01-31.")
        whole += _DAY * np.array([days[stamp["date"]] for stamp in stamps])
    else:  # the clock may have gone round
        period = _DAY if any(stamp["hour"] for stamp in stamps) else 3600
        whole += period * np.cumsum(np.diff(whole + seconds, prepend=whole[0]) < -period / 2)
    return np.round((whole - whole[0]) + (seconds - seconds[0]), 9)


def _whole_minutes(stamp: re.Match[str]) -> int:
    hour = int(stamp["hour"] or 0)
    hour = hour % 12 + 12 * (stamp["half"] == "P") if stamp["half"] else hour
    zone = 60 * int(stamp["zone"]) + int(stamp["zone"][0] + stamp["zone_minute"]) if stamp["zone"] else 0
    return 60 * hour + int(stamp["minute"]) - zone


def _numbers_of(date: str) -> list[int]:
    """In the order written; or the year first, if the month is named."""
    numbers = [int(digits) for digits in re.findall(r"\d+", date)]
    month = re.search(_MONTH, date)
    return [numbers[1], _MONTHS.index(month[0][:3].lower()) + 1, numbers[0]] if month else numbers


def _day_numbers(dates: list[str | None]) -> dict[str, int]:
    """Days since the first date, if the orders of day, month and year that are possible agree on them."""
    parts = {date: _numbers_of(date) for date in dates if date}
    if len(parts) < len(dates):
        return {}
    orders = [_YEAR_FIRST, _DAY_FIRST] + [_MONTH_FIRST] * all("." not in date for date in parts)
    has_century = any(max(numbers) > 99 for numbers in parts.values())
    readings = set()
    for order in orders:
        try:
            days = [
                datetime.date(year if has_century else 2000 + year, month, day).toordinal()
                for year, month, day in ([numbers[at] for at in order] for numbers in parts.values())
            ]
        except ValueError:
            continue
        readings.add(tuple(day - days[0] for day in days))
    return dict(zip(parts, readings.pop(), strict=True)) if len(readings) == 1 else {}
