"""How to read catalogs and series. Results store this, so later commands read the same way."""

from typing import Literal

import msgspec

from etascli.errors import InputError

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


class ReadOptions(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Each field is the flag of the same name. None leaves the matter to the file."""

    column: dict[str, str] = {}
    timezone: str | None = None
    date_order: DateOrder | None = None
    time_format: TimeFormat | None = None
    depth_unit: DepthUnit | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    keep_non_earthquakes: bool = False
    keep_duplicates: bool = False
    merge_copies: bool = False
    bin_width: float | None = None
    skip_bad_rows: bool = False
    complete_from: str | float | None = None
    complete_until: str | float | None = None

    series_column: dict[str, str] = {}
    series_time_format: TimeFormat | None = None
    series_timezone: str | None = None
    temperature_unit: TemperatureUnit | None = None
    station: tuple[str, ...] = ()
    daily: Daily | None = None
    keep_flagged: bool = False
    gaps: GapPolicy = DEFAULT_GAPS
    series_hold: tuple[str, ...] = ()
    series_sum: tuple[str, ...] = ()
    series_before: dict[str, float] = {}
    series_after: dict[str, float | Literal["last"]] = {}

    @property
    def logs(self) -> dict[str, str]:
        """The series that are read as an operator's log, each with a flag that says so."""
        fields = ("series_hold", "series_sum", "series_before", "series_after")
        return {name: "--" + field.replace("_", "-") for field in fields for name in getattr(self, field)}

    def __post_init__(self) -> None:
        if self.bin_width is not None and not 0 <= self.bin_width <= 1:
            raise InputError("--bin-width is the step to which magnitudes were rounded. Give 0 to 1.")
