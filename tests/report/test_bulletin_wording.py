"""What the page says of each situation, in each language, and what its archive keeps. No figure is drawn."""

import errno
import hashlib
import os
import re
import shutil

import pandas as pd
import pytest
from babel.messages.extract import extract_from_dir
from babel.messages.pofile import read_po
from bulletin_cases import FIT, shaken, text_of

import etascli
from etascli.catalog.domain import stamp
from etascli.forecasting.job import run_plan
from etascli.forecasting.options import Job
from etascli.forecasting.plan import Plan
from etascli.forecasting.result import Circle, Swarm
from etascli.io.writing import kinds
from etascli.io.writing.replacing import all_or_none
from etascli.records import replace
from etascli.report.bulletin.language import SHIPPED
from etascli.report.bulletin.page import Bulletin
from etascli.report.bulletin.situation import situation_of

MARKUP = '<script>alert("&amp;")</script> %(x)s {{ 7 * 7 }}'


def planned(catalog, **options):
    job = Job(**{"days": (0.1,), "seed": 1, "future": {"temperature": "mean"}} | options)
    plan = Plan(etascli.read_fit(FIT), catalog, job)
    return plan, run_plan(plan).forecast


@pytest.fixture(scope="module")
def catalog():
    return etascli.read_catalog(shaken())


@pytest.fixture(scope="module")
def struck(catalog):
    return planned(catalog, simulations=100, days=(1.0,))


def page(plan, forecast, known=None, template=None, language="en", archive=None, whole=True):
    """The page of a result that may be made up. `whole` spares the runs for the stricken area."""
    with all_or_none():
        bulletin = Bulletin(plan, template, language, archive, [str(FIT)])
        now = situation_of(forecast, known or plan.origin.observed.sources, plan.counted.to_region())
        bulletin.now = replace(now, circle=None, area=plan.counted.to_region()) if whole else now
        return bulletin.issue(forecast, {}, {}, None, None)


def test_it_compares_rates_and_names_the_latest_large_shocks(struck):
    html, outlook = page(*struck), struck[1].horizons[0].magnitudes[0]
    ratio = outlook.expected_events / outlook.normal_expected_events
    assert ratio > 3 * outlook.probability / outlook.normal_probability
    assert f"about {float(f'{ratio:.2g}'):,.0f} times the normal rate" in text_of(html)
    named = re.findall(r"(The [a-z ]+): magnitude (\d\.\d)", text_of(html, "now"))
    assert named == [("The main shock", "6.2"), ("The largest since", "5.9"), ("The latest large one", "5.2")]
    assert "deep" not in text_of(html)


def test_it_tabulates_only_magnitudes_that_matter(struck):
    plan, forecast = struck
    (horizon,) = forecast.horizons
    rare = [replace(o, probability=1e-4) if o.magnitude > 6 else o for o in horizon.magnitudes]
    html = page(plan, replace(forecast, horizons=[replace(horizon, magnitudes=rare)]))
    assert rare[0].magnitude < 4 and rare[-1].magnitude > 6
    assert re.findall(r"([\d.]+) or more", text_of(html, "magnitudes")) == ["4", "5", "6"]


def test_warnings_are_for_the_analyst_alone(struck):
    html = page(struck[0], replace(struck[1], warnings=["Raise --max-events."]))
    assert "--" not in text_of(html) and "Raise --max-events" in text_of(html, "analyst")


def test_a_great_distance_is_written_out(struck):
    great = replace(struck[1].sequences[0], zone=[Circle(x=-117.6, y=34.2, radius=1000.0)])
    assert re.search(
        "its zone is 1,?000 km", text_of(page(struck[0], replace(struck[1], sequences=[great])), "analyst")
    )


def test_it_says_when_an_earthquake_is_deep(struck):
    text = text_of(page(*struck, etascli.read_catalog(shaken(depth=598.1))))
    assert "after the deep magnitude 6.2" in text and "598 km deep" in text and "felt far away" in text


def swarm_of(forecast, known, **fields):
    at, top = forecast.selection.days(forecast.at), known.magnitude[-59:].argmax() - 59
    times = {"start": stamp(at - 0.3, True), "largest": stamp(known.time[top], True)}
    zone, rates = [Circle(x=-117.6, y=34.2, radius=12)], {"rate": 90, "usual_rate": 0.1, "probability": 0.9}
    return Swarm(zone=zone, n_events=60, magnitude=known.magnitude[top], **times | rates | fields)


def test_a_swarm_leads_and_a_mainshock_of_nine_months_before_does_not(struck):
    (plan, forecast), known = struck, struck[0].origin.observed.sources
    main = int(known.magnitude.argmax())
    time, magnitude = known.time.copy(), known.magnitude.clip(max=3.9)
    time[main], magnitude[main] = time[main] - 270, 5.0
    known = replace(known, time=time, magnitude=magnitude).take(time.argsort())
    old = replace(forecast.sequences[0], mainshock=stamp(time[main], True), magnitude=5.0)
    quiet = replace(forecast, sequences=[old])
    text = text_of(page(plan, replace(quiet, swarms=[swarm_of(forecast, known)]), known, whole=False))
    assert text.startswith("Forecast for the earthquake swarm") and "magnitude 5.0" not in text
    assert (
        "A swarm began around" in text
        and "The largest: magnitude 3.9" in text
        and "of the swarm’s centre" in text
    )
    doubtful = replace(quiet, swarms=[swarm_of(forecast, known, probability=0.2)])
    assert text_of(page(plan, doubtful, known)).startswith("Earthquake forecast The forecast starts")


def test_a_mainshock_is_not_dropped_for_its_own_early_aftershocks(struck):
    plan, forecast = struck
    # An aftershock every ten days by then, against 60 in the first hours.
    fading = replace(forecast.sequences[0], p=1.0, a_main=forecast.mc - 6.2 + 0.2)
    later = replace(forecast, at=stamp(plan.origin.at + 15, True), sequences=[fading])
    assert situation_of(later, plan.origin.observed.sources, plan.counted.to_region()).episodes


def test_a_busy_swarm_leads_once_a_mainshock_has_faded(struck):
    (plan, forecast), known = struck, struck[0].origin.observed.sources
    later = replace(
        forecast, at=stamp(plan.origin.at + 17, True), swarms=[swarm_of(forecast, known, rate=18)]
    )
    assert [each.is_swarm for each in situation_of(later, known, plan.counted.to_region()).episodes] == [
        True,
        False,
    ]


def test_a_mainshock_leads_beside_a_swarm_and_without_the_update(struck):
    (plan, forecast), known = struck, struck[0].origin.observed.sources
    for changed in ({"swarms": [swarm_of(forecast, known)]}, {"sequences": [], "regime": None}):
        assert text_of(page(plan, replace(forecast, **changed))).startswith(
            "Forecast after the magnitude 6.2"
        )


def test_it_says_where_the_region_cuts_the_stricken_area(struck):
    plan = struck[0].asking(replace(struck[0].job, region=(-119, -117.7, 33, 35), simulations=9))
    text = text_of(page(plan, run_plan(plan).forecast, whole=False))
    assert "The largest since: magnitude 5.9" in text and "leave out the part of this circle" in text


def agency(folder, text=None, **files):
    folder.mkdir(exist_ok=True)
    keys = f"name = '{MARKUP}'\ntimezone = 'Asia/Kolkata'\nlogo = 'logo.svg'\ntext = '{MARKUP}'"
    files = {"agency.toml": text or keys, "logo.svg": '<svg xmlns="http://www.w3.org/2000/svg"/>'} | files
    for name, contents in files.items():
        (folder / name).write_text(contents, "utf-8")
    return folder


@pytest.mark.parametrize(
    ("language", "words"),
    [
        ("en", "The main shock: magnitude 6.2"),
        ("it", "Traduzione automatica.*La scossa principale: magnitudo 6,2"),
        ("es", "Traducción automática.*El sismo principal: magnitud 6,2"),
        ("de", "<b>Beben</b> magnitude 6,2"),
    ],
)
def test_users_text_stays_text_in_every_language(struck, tmp_path, language, words):
    agency(tmp_path, **{"de.po": 'msgid "The main shock:"\nmsgstr "<b>Beben</b>"\n'})
    html = page(*struck, template=tmp_path, language=language)
    assert re.search(words, text_of(html)) and text_of(html).count(MARKUP) == 2 and b"<script" not in html
    assert "22:56 UTC+5:30" in text_of(html, "now") and f'<html lang="{language}"'.encode() in html
    (tmp_path / "page.html").write_bytes(html)
    assert kinds.BULLETIN.may_replace(tmp_path / "page.html")


def test_a_released_page_is_still_known(tmp_path):
    (tmp_path / "old.html").write_text(
        '\n<!DOCTYPE html>\n<html lang="en">\n<title>Earthquake forecast from 1 May'
    )
    assert kinds.BULLETIN.may_replace(tmp_path / "old.html")


def test_the_catalogs_hold_every_sentence():
    """After a change of wording, run this, and then `pybabel update` or `msgmerge` for each translation:

    pybabel extract -F pyproject.toml --no-location --no-wrap -o etascli/report/bulletin/locale/bulletin.pot \
        etascli/report/bulletin
    """
    used = {
        found[2] for found in extract_from_dir(SHIPPED.parent, [("**.py", "python"), ("**.html", "jinja2")])
    }
    for name in ("bulletin.pot", "it.po", "es.po"):
        with open(SHIPPED / name, "rb") as file:
            messages = [message for message in read_po(file) if message.id]
        assert {message.id for message in messages} == used
        for message in messages if name.endswith(".po") else ():
            fields = [sorted(re.findall(r"%\(\w+\)s", str(text))) for text in (message.id, message.string)]
            assert message.string and fields[0] == fields[1], message.id


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def kept(catalog, tmp_path_factory):
    """An archive of one issue, from an hour into the sequence."""
    folder = tmp_path_factory.mktemp("kept") / "archive"
    plan, forecast = planned(
        catalog, at=stamp(catalog.time[-60] + 0.04, True), days=(0.1, 1.0), simulations=100
    )
    page(plan, forecast, archive=folder)
    return folder, plan, forecast


@pytest.fixture
def archive(kept, tmp_path):
    return shutil.copytree(kept[0], tmp_path / "archive")


def test_an_issue_says_what_changed_and_scores_the_last(struck, kept, archive, catalog):
    before, (_, plan, first) = contents(archive), kept
    html = page(*struck, archive=archive)
    after, later = (
        contents(archive),
        catalog.take((catalog.time > plan.origin.at) & (catalog.magnitude >= first.mc)),
    )
    assert [name for name in before if after[name] != before[name]] == ["scorecard.csv"] and len(after) == 7
    assert html in after.values() and "Issue 2." in text_of(html)
    digest = hashlib.sha256(FIT.read_bytes()).hexdigest().encode()
    assert sum(digest in data for name, data in after.items() if name.endswith(".issue.json")) == 2
    was, now = (next(o for o in f.horizons[-1].magnitudes if o.magnitude == 5) for f in (first, struck[1]))
    assert f" {len(later)} earthquakes of" in text_of(html, "changes")
    assert f"was {was.probability:.0%}, and is now {now.probability:.0%}" in text_of(html, "changes")
    scores, came = pd.read_csv(archive / "scorecard.csv"), later.magnitude[later.time < plan.origin.at + 0.1]
    assert set(scores.days) == {0.1} and scores.observed.tolist() == [
        sum(came >= m) for m in scores.magnitude
    ]
    assert scores.probability.tolist() == pytest.approx([o.probability for o in first.horizons[0].magnitudes])
    held = int(scores.low[0] <= len(came) <= scores.high[0])
    assert f"2.4 hours 1 {held} {int(came.max() >= 5)} (" in text_of(html, "scorecard")


def test_a_damaged_record_is_passed_over_and_kept(struck, archive):
    (record,) = archive.glob("*.issue.json")
    record.write_bytes(b'{"issued": "\xff')
    assert "is damaged" in Bulletin(struck[0], None, "en", archive, []).archive.warnings[0]
    assert (
        "Issue 2." in text_of(page(*struck, archive=archive)) and record.read_bytes() == b'{"issued": "\xff'
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"text": "name = "}, "not valid TOML"),
        ({"text": "nmae = 'A'"}, "unknown key 'nmae'"),
        ({"text": "timezone = 'Mars'"}, "not a time zone"),
        ({"text": "text = { en = 'A' }"}, "no entry for --language it"),
        ({"text": "logo = 'agency.toml'"}, "Cannot read the logo"),
        ({"logo.svg": "<svg"}, "Cannot read the logo"),
        ({"it.po": "Previsione"}, "no gettext catalog"),
        ({"it.po": 'msgid "Next %(period)s"\nmsgstr "Entro %(periodo)s"'}, "line 1: a %"),
        ({"it.po": 'msgid ""\nmsgstr "Plural-Forms: nplurals=2; plural=n >;\\n"\n'}, "no gettext catalog"),
    ],
)
def test_a_broken_template_leaves_the_archive_whole(struck, archive, tmp_path, files, message):
    before = contents(archive)
    with pytest.raises(etascli.InputError, match=message):
        page(*struck, template=agency(tmp_path / "agency", **files), language="it", archive=archive)
    assert contents(archive) == before


@pytest.mark.parametrize(("step", "room"), [("fsync", 0), ("fsync", 3), ("replace", 3)])
def test_a_full_disk_leaves_the_archive_whole(struck, archive, monkeypatch, step, room):
    before, real, calls = contents(archive), getattr(os, step), iter(range(99))

    def filling(*args):
        if next(calls) == room:
            raise OSError(errno.ENOSPC, "full")
        return real(*args)

    monkeypatch.setattr(os, step, filling)
    with pytest.raises(etascli.InputError, match="No space left"):
        page(*struck, archive=archive)
    assert contents(archive) == before
