"""The pages of real crises: what each must say, and that it prints on two sheets and fits a phone."""

import functools
import re

import pytest
from bulletin_cases import in_browser, text_of

import etascli
from etascli.report.maps.annotations import Annotations

WORLD, FAR = "worldwide/global_m55_1965_2016.csv.gz", {"mc": 5.5, "source_buffer": 500, "start": "1973-01-01"}
FITS = {
    "turkey": ("catalogs/turkey_1990_2025.csv.gz", "24,45,35,42.5", 2023, {"mc": 4, "start": "1995-01-01"}),
    "japan": (WORLD, "128,150,28,46", 2011, FAR),
    "okhotsk": (WORLD, "140,168,42,60", 2013, FAR),
    "campi": (
        "catalogs/campi_flegrei_2014_2025.csv.gz", "14.05,14.21,40.76,40.9", 2025,
        {"mc": 1, "start": "2015-01-01", "max_magnitude": 5.5},
    ),
}  # fmt: skip
HATAY = {"Antakya", "Kahramanmaraş"}
CASES = {
    "Turkey, 1 hour": (
        "turkey",
        "2023-02-06T02:17:32",
        "after the magnitude 7.7.*since: magnitude 6.6",
        HATAY,
    ),
    "Turkey, 12 hours": ("turkey", "2023-02-06T13:17:32", "since: magnitude 7.6.*?, 3 hours before", HATAY),
    "Turkey, 7 days": ("turkey", "2023-02-13T01:17:32", "after the magnitude 7.7.*Within 200 km", HATAY),
    "Tohoku": ("japan", "2011-03-11T06:46:24", "after the magnitude 9.1.*Within 500 km", {"Sendai", "Tokyo"}),
    "Okhotsk": (
        "okhotsk",
        "2013-05-24T06:44:49",
        "deep magnitude 8.3.*598 km deep",
        {"Petropavlovsk-Kamchatsky"},
    ),
    "Campi Flegrei, swarm": ("campi", "2025-02-17T12:00", "^Forecast for the earthquake swarm", {"Pozzuoli"}),
    "Campi Flegrei, calm": ("campi", "2025-01-12T00:00", "^Earthquake forecast The forecast", {"Pozzuoli"}),
}


@functools.cache
def fitted(shared, name):
    file, region, year, more = FITS[name]
    return etascli.fit(shared / "data" / file, region=region, end=f"{year}-01-01", **more)


@pytest.mark.parametrize("case", CASES)
def test_the_page(shared, tmp_path, monkeypatch, case):
    (name, at, words, towns), page, named, draw = CASES[case], tmp_path / "page.html", [], Annotations.draw
    monkeypatch.setattr(Annotations, "draw", lambda self, r: draw(self, r) or named.append(set(self.named)))
    result = etascli.forecast(fitted(shared, name), at=at, simulations=2000, seed=1, report=page)
    text, week = text_of(page), result.horizons[1].magnitudes[0]
    print(f"\n{case}: {text.partition('Chance of at least one')[0]}")
    assert re.search(words, text) and named and all(towns <= each for each in named)
    assert not re.search(r"--[a-z]|\de[+-]\d", text) and not re.search(r"\de\+\d", text_of(page, "analyst"))
    if (ratio := week.expected_events / week.normal_expected_events) > 2:
        stated = re.findall(r"([\d,]+) times the normal rate", text)[-1]
        assert float(stated.replace(",", "")) == pytest.approx(ratio, rel=0.05, abs=0.5)
    assert in_browser(page) == (2, [0, 0])
