"""How to read catalogs and series. Results store this, so later commands read the same way."""

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

from etascli.errors import InputError
from etascli.options import flag, option

DateOrder = Literal["dmy", "mdy", "ymd"]
TimeFormat = Literal[
    "days",
    "seconds",
    "minutes",
    "hours",
    "milliseconds",
    "decimal-year",
    "epoch",
    "epoch-ms",
    "excel",
    "matlab",
    "mjd",
]
DepthUnit = Literal["km", "m"]
DecimalMark = Literal["point", "comma"]
TemperatureUnit = Literal["C", "F", "K", "tenths-C", "tenths-F"]
Daily = Literal["max", "mean", "min", "sum", "none"]
GapPolicy = Literal["refuse", "interpolate", "seasonal", "mean"]

DEFAULT_GAPS: GapPolicy = "refuse"


_files, _series = partial(option, section="Reading files"), partial(option, section="Reading series")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reading flags as one object. None leaves the matter to the file.

    Example:
        >>> etascli.ReadOptions(timezone="Asia/Tokyo", column={"magnitude": "ML"}).timezone
        'Asia/Tokyo'
    """

    column: dict[str, str] = _files(
        {}, "The catalog's column for a role such as time or magnitude, by name or number.", "ROLE=NAME"
    )
    timezone: str | None = _files(None, "Zone of catalog times that name none, like Asia/Tokyo.", "ZONE")
    date_order: DateOrder | None = _files(
        None, "Order of day, month and year, where the dates leave it open."
    )
    time_format: TimeFormat | None = _files(None, "What a catalog's numeric times are.")
    depth_unit: DepthUnit | None = _files(None, "Unit of the file's depths.")
    encoding: str | None = _files(None, "Encoding of text files that are not Unicode, like cp1251.", "NAME")
    decimal: DecimalMark | None = _files(None, "The decimal mark, where the numbers leave it open.")
    sheet: str | None = _files(None, "The workbook's sheet that holds the catalog.", "NAME")
    missing: tuple[str, ...] = _files((), "Another code for a missing value.", "CODE...")
    keep_non_earthquakes: bool = _files(False, "Keep blasts, landslides and the like.")
    keep_duplicates: bool = _files(False, "Keep rows that repeat or revise another.")
    merge_copies: bool = _files(False, "Merge all close pairs of events, also within one file.")
    bin_width: float | None = _files(None, "The magnitudes' rounding; 0 for none. Default: detected.", "STEP")
    skip_bad_rows: bool = _files(False, "Leave out and count unreadable rows instead of stopping.")
    complete_from: str | float | None = _files(
        None, "The catalog misses no stretch of time from here on.", "TIME"
    )
    complete_until: str | float | None = option(
        None, "The catalog is up to date until this time.", "TIME|now"
    )

    series_column: dict[str, str] = _series(
        {},
        "A series' column for time, value, station, element or quality. SERIES.ROLE is for one series.",
        "ROLE=NAME",
    )
    series_time_format: TimeFormat | None = _series(None, "What a series' numeric times are.")
    series_timezone: str | None = _series(None, "Zone of the series' days. Default: UTC.", "ZONE")
    temperature_unit: TemperatureUnit | None = _series(
        None, "Unit of the temperatures, where the file names none."
    )
    station: tuple[str, ...] = _series((), "Use only these stations.", "ID...")
    daily: Daily | None = _series(
        None, "How a day's readings become one value; max for temperature, else none."
    )
    keep_flagged: bool = _series(False, "Keep series values that failed a quality check.")
    gaps: GapPolicy = _series(DEFAULT_GAPS, "What to do with a series' gaps of over 7 days.")
    series_hold: tuple[str, ...] = _series(
        (), "Each value holds until the next entry, as in a log.", "NAME..."
    )
    series_sum: tuple[str, ...] = _series((), "Sum its wells or stations; do not average.", "NAME...")
    series_volume: tuple[str, ...] = _series(
        (), "These wells give the volume of each step, not a rate.", "NAME..."
    )
    series_before: dict[str, float] = _series({}, "A series' value before it starts.", "NAME=VALUE")
    series_after: dict[str, float | Literal["last"]] = _series(
        {}, "Its value after it ends, like 0.", "NAME=VALUE|last"
    )

    # The series that are read as wells, as a plan for some wells, or as a map.
    series_kinds: dict[str, str] = field(default_factory=dict)

    @property
    def logs(self) -> dict[str, str]:
        """The series that are read as an operator's log, each with a flag that says so."""
        fields = ("series_hold", "series_sum", "series_volume", "series_before", "series_after")
        return {name: flag(each) for each in fields for name in getattr(self, each)}

    def __post_init__(self) -> None:
        if self.bin_width is not None and not 0 <= self.bin_width <= 1:
            raise InputError("--bin-width is the step to which magnitudes were rounded. Give 0 to 1.")
