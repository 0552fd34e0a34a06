"""The folder of `--archive`: every issue as it went out, and how each compares with what came."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import shapely

from etascli.catalog.domain import Domain
from etascli.catalog.magnitudes import TOLERANCE
from etascli.forecasting.origin import Origin
from etascli.forecasting.result import Forecast, Horizon
from etascli.io.writing.output import check_folder, write_bytes, write_json, write_table
from etascli.io.writing.replacing import write_error
from etascli.records import replace
from etascli.report.bulletin.situation import within
from etascli.report.bulletin.words import likely_range


class Chances(msgspec.Struct):
    """A forecast's horizons, and the domain in whose region they count events."""

    domain: Domain
    horizons: list[Horizon]

    def share_in(self, other: Domain) -> float:
        """How much of the region lies in another's."""
        own, others = self.domain.to_region(), other.to_region()
        if own is None or others is None:
            return float(own is others)
        return float(shapely.intersection(own.shape, others.shape).area / own.shape.area)

    def is_like(self, other: "Chances") -> bool:
        return min(self.share_in(other.domain), other.share_in(self.domain)) > 0.9


class Issue(msgspec.Struct):
    """What a page said of its `area` and of the whole `region`. `inputs` has the SHA-256 of each file."""

    issued: str
    at: str | float
    area: Chances
    region: Chances
    number: int = 0
    inputs: dict[str, str] = {}
    format_version: int = 1


class Score(NamedTuple):
    """A row of the scorecard. `low` and `high` are the ends of the likely range."""

    issue: int
    at: str | float
    days: float
    magnitude: float
    probability: float
    expected_events: float
    low: int | None
    high: int | None
    observed: int


class Archive:
    """`earlier` are the issues that start no later than this one, in order. A damaged one is only warned of."""

    def __init__(self, folder: str | Path, origin: Origin, inputs: Sequence[str]) -> None:
        check_folder(folder, "--archive")
        self._folder, self._origin, domain = Path(folder), origin, origin.observed.domain
        self._inputs = {path: _hash(Path(path).read_bytes()) for path in inputs if Path(path).is_file()}
        self.files = sorted(map(str, self._folder.glob("[0-9][0-9][0-9][0-9][0-9]-*")))
        self.number = 1 + max((int(Path(path).name[:5]) for path in self.files), default=0)
        issues, self.warnings = [], []
        for path in (path for path in self.files if path.endswith(".issue.json")):
            try:
                issues.append(msgspec.json.decode(Path(path).read_bytes(), type=Issue))
            except (OSError, ValueError, msgspec.DecodeError) as error:
                self.warnings.append(f"{path} is damaged ({error}), so it is not scored. Restore it.")
        issues = [
            i for i in issues if i.area.domain.dated == domain.dated and domain.days(i.at) < origin.at + 1e-9
        ]
        self.earlier = sorted(issues, key=lambda issue: domain.days(issue.at))
        self.scores = [score for issue in self.earlier for score in self._scored(issue)]

    def _scored(self, issue: Issue) -> Iterator[Score]:
        """Each horizon that has ended, where today's catalog covers its time, area and magnitude."""
        observed, domain = self._origin.observed, self._origin.observed.domain
        start, area = domain.days(issue.at), issue.area.domain.to_region()
        is_covered = issue.area.share_in(domain) > 0.99 and start >= domain.window[0]
        for days, outlooks in ((horizon.days, horizon.magnitudes) for horizon in issue.area.horizons):
            if is_covered and start + days < self._origin.known + 1e-9:
                came = within(observed.sources, area, start, start + days).magnitude
                for each in (each for each in outlooks if each.magnitude >= domain.mc - TOLERANCE):
                    low, high = [end.count for end in likely_range(each)] or (None, None)
                    said = days, each.magnitude, each.probability, each.expected_events, low, high
                    yield Score(issue.number, issue.at, *said, int(sum(came >= each.magnitude - TOLERANCE)))

    def add(self, issue: Issue, page: bytes, forecast: Forecast, shaking: Mapping[str, Any] | None) -> None:
        """The page's hash is in the name, so that even two runs at once never write over each other."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_error(self._folder, error) from None
        stem = self._folder / f"{self.number:05}-{issue.issued[:10]}-{_hash(page)[:8]}"
        write_bytes(f"{stem}.html", page)
        write_json(f"{stem}.json", forecast)
        if shaking is not None:
            write_table(f"{stem}.csv", shaking)
        write_json(f"{stem}.issue.json", replace(issue, number=self.number, inputs=self._inputs))
        columns = {name: [score[k] for score in self.scores] for k, name in enumerate(Score._fields)}
        write_table(self._folder / "scorecard.csv", columns)


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
