"""Which rows count, and with which magnitude: other kinds of event, cut lines, and two agencies' copies."""

from dataclasses import replace

import bulletin_texts as texts
import numpy as np
import pytest
from catalog_texts import HEADER, magnitude, origin, quakeml, table, told

import etascli
from etascli.catalog.clock import format_times, parse_time
from etascli.errors import InputError
from etascli.estimation.results.reading import catalog_of
from etascli.io.fdsn.replies import read_reply


def test_other_events_under_other_words(read):
    others = "非天然地震|人工爆破|volcanic tremor|Tremor|outside of network interest|tir de mine|no sísmico|"
    others += "kein Erdbeben|Detonação|räjäytys|Έκρηξη|인공지진|발파|non-seismic|Explosión"
    quakes = (
        "天然地震|tremor de terra|sismo|Erdbeben|volcano-tectonic|induced earthquake|known earthquake|지진"
    )
    rows = [f"{size},{kind}" for size, kinds in ((2, others), (3, quakes)) for kind in kinds.split("|")]
    assert read(table("mag,type", *rows)).magnitude.tolist() == [3] * 8


def test_other_events_by_the_name_of_their_place(read):
    others = [
        "Blast, 9 km E of A",
        "Quarry blast near B",
        "C (suspected explosion)",
        "Sprengung bei D",
        "河北某县(塌陷)",
    ]
    towns = [
        "7 km NE of Blaston",
        "Blast Beach",
        "Bombay Beach, CA",
        "Thunder Bay",
        "Quarry Bay",
        "Kyiv Oblast, UA",
    ]
    text = table("mag,place", *(f'2,"{name}"' for name in others), *(f'3,"{name}"' for name in towns))
    assert read(text).magnitude.tolist() == [3] * 6
    assert len(read(text, keep_non_earthquakes=True)) == 11


def test_other_events_by_a_remark(read):
    rows = "2,Quarry blast (probable)", "2,explosion", "3,felt like an explosion", "3,not a blast", "3,"
    assert read(table("mag,Remarks", *rows)).magnitude.tolist() == [3] * 3


def test_a_last_line_that_is_cut_within_its_time_is_refused(read):
    text = "mag,time\n" + "".join(f"3,2020-01-0{day} 12:30:15\n" for day in range(1, 5))
    assert len(read(text[:-1])) == 4
    with pytest.raises(InputError, match=r"line 5.*cut short"):
        read(text[:-5])


@pytest.mark.parametrize("last", ["3,1", "3,12.", "3,12.3", "3,", "3"])
def test_a_last_line_that_looks_cut_short_never_counts(read, series, last):
    text = table("mag,depth", "3,7.25", "3,12.50", "3,9.75", last)[:-1]
    with pytest.raises(InputError, match=r"line 5.*(cut short|2 cells)"):
        read(text)
    assert len(read(text, skip_bad_rows=True)) == 3
    assert series(text, name="depth", skip_bad_rows=True).values.tolist() == [7.25, 12.5, 9.75]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("mag,depth", ["3,17.25", "3,12.50", "3,19.75", "3,2.25"]),
        ("mag,place", ["3,Athens", "3,Patras", "3,Sparta", "3,Kos"]),
        ("mag,note", ["3,felt", "3,", "3,felt", "3,"]),
    ],
)
def test_a_whole_last_line_needs_no_line_end(read, header, rows):
    catalog = read(table(header, *rows)[:-1])
    assert (len(catalog), catalog.notes) == (4, ())


def in_quakeml(sizes, preferred=""):
    found = "".join(magnitude(f"m{k}", size).replace("ML", kind) for k, (size, kind) in enumerate(sizes))
    place = origin("o", *texts.EVENTS[0][:3], 10500)
    return quakeml(
        f'<event publicID="e"><preferredMagnitudeID>{preferred}</preferredMagnitudeID>{place}{found}</event>'
    )


@pytest.mark.parametrize(
    ("sizes", "best", "beside_preferred"),
    [
        ([(6.4, "mb"), (7.3, "MS"), (7.5, "MW")], 7.5, 7.5),
        ([(6.4, "mb"), (7.3, "MS")], 7.3, 7.3),
        ([(4.6, "mb"), (4.2, "MS")], 4.6, 4.6),
        ([(3.2, "ML"), (3.4, "Mw")], 3.4, 3.2),
    ],
)
def test_every_reader_prefers_a_moment_magnitude(read, sizes, best, beside_preferred):
    letters = {"mb": "b", "MS": "S", "MW": "W", "ML": "L", "Mw": "w"}
    listed = "".join(texts.isf_magnitude(kind, size, 9 if k else 1) for k, (size, kind) in enumerate(sizes))
    pairs = [f"{size},{kind}" for size, kind in sizes]
    for text in (
        in_quakeml(sizes),
        texts.ISF.replace(texts.isf_magnitude("ML", 3.2, 1), listed),
        texts.NORDIC[0].replace(
            " 3.2LABC".ljust(24), "".join(f"{v:4}{letters[k]}ABC" for v, k in sizes).ljust(24)
        ),
        table("author,type,mag", ",".join(f"A,{kind},{size}" for size, kind in sizes), "A,mb,4"),
        table("type,mag,", "".join(f"{kind},{size}," for size, kind in sizes), "mb,4,"),
        table(",".join(f"mag{k + 1},type{k + 1}" for k in range(len(sizes))), ",".join(pairs)),
    ):
        assert read(text).magnitude[0] == best, text
    assert read_reply(in_quakeml(sizes).encode()).magnitude[0] == best
    # A preferred magnitude, or the scale that most rows have, yields only where it has saturated.
    values, kinds = (",".join(map(str, each)) for each in zip(*sizes, strict=True))
    for text in (in_quakeml(sizes, "m0"), table(kinds, values, "4" + "," * (len(sizes) - 1))):
        assert read(text).magnitude[0] == beside_preferred, text


def test_an_event_on_another_scale_is_kept_unless_one_column_is_named(read):
    text = table("ML,Mw", "3.1,", "2.5,", "2.7,0", ",5.5", "0,4.5")
    assert read(text).magnitude.tolist() == [3.1, 2.5, 2.7, 5.5, 4.5]
    assert read(text, column={"magnitude": "Mw"}).magnitude.tolist() == [0, 5.5, 4.5]
    assert told(read(table("ML,Mw", "3.1,3.3")), "several magnitudes (ML, Mw), and Mw was used")
    twins = table("size,size", ",3", "4,4")
    assert read(twins, column={"magnitude": "size"}).magnitude.tolist() == [3, 4]


def agencies(n, named=True):
    """Each agency's rows of 200 earthquakes near 180°. The second and third have every fourth."""
    rng = np.random.default_rng(n)
    time, parts = np.sort(rng.uniform(18000, 18100, 200)), []
    for k in range(n):
        times = format_times(time + rng.uniform(-1, 1, 200) / 86_400, True)[:: 4 if k else 1]
        parts.append(
            "".join(f"{t},-17,{179.99 + k / 50:.2f},10,{3 + k / 10}{f',N{k}' * named}\n" for t in times)
        )
    return parts


def test_the_first_of_several_files_is_kept(read):
    files = [HEADER + part for part in agencies(3, named=False)]
    assert read(*files).magnitude.tolist() == [3] * 200 and told(
        read(*files), "left out 100 rows as a second"
    )
    assert sorted(read(*files[::-1]).magnitude) == [3] * 150 + [3.2] * 50
    assert len(read(*files, keep_duplicates=True)) == 300


@pytest.mark.parametrize(("n", "named"), [(2, True), (3, True), (2, False)])
def test_copies_in_one_file_need_a_choice(read, n, named):
    text = HEADER.strip() + ",agency" * named + "\n" + "".join(agencies(n, named))
    with pytest.raises(InputError, match=f"{50 * (n - 1)} events seem to be listed twice"):
        read(text)
    assert read(text, merge_copies=True).magnitude.tolist() == [3] * 200
    assert len(read(text, keep_duplicates=True)) == 150 + 50 * n


def test_one_close_pair_could_be_a_doublet(read):
    first, second = agencies(2, named=False)
    files = HEADER + first, HEADER + second.splitlines()[0] + "\n" + second.replace("2019", "2001")
    assert len(read(*files)) == 251 and told(read(*files), "--merge-copies")
    assert len(read(*files, merge_copies=True)) == 250


def test_a_dense_sequence_from_two_networks_is_not_taken_for_copies(read):
    rng = np.random.default_rng(0)
    times = format_times(18000 + np.sort(1e-4 * (1e4 ** rng.random(3000))), True)
    rows = (
        f"{t},35,{-117 + rng.random() / 9:.3f},5,{2 + rng.exponential(0.43):.1f},N{rng.integers(2)}\n"
        for t in times
    )
    assert read(HEADER.strip() + ",net\n" + "".join(rows)).notes == ()


def test_ridgecrest_from_two_agencies(shared):
    events = etascli.read_catalog(shared / "data/catalogs/socal_1981_2019.csv.gz")
    start = parse_time("2019-07-06T03:19:50", True, "")
    day = replace(events.take((start < events.time) & (events.time < start + 1)), columns={})
    rng, n = np.random.default_rng(0), len(day)
    other = replace(
        day,
        time=day.time + rng.choice([-1, 1], n) * rng.uniform(1, 3, n) / 86_400,
        x=day.x + rng.normal(0, 0.025, n),
        y=day.y + rng.normal(0, 0.025, n),
        magnitude=(day.magnitude + rng.normal(0, 0.2, n)).round(1),
    )

    def n_read(first, second):
        return len(etascli.read_catalog([first.to_frame(), second.to_frame()]))

    rows, half = np.arange(n), rng.random(n) < 0.5
    for a, b in ((rows >= 0, rows >= 0), (rows < 0.55 * n, rows > 0.45 * n), rng.random((2, n)) < 0.7):
        assert n_read(day.take(a), other.take(b)) == pytest.approx((a | b).sum(), rel=0.01)
    assert n_read(day, replace(day, time=day.time + 2.5 / 86_400, magnitude=day.magnitude + 0.2)) == n
    for part in (half, rows % 2 == 0, rows < n / 2, day.magnitude < 2.5):
        assert n_read(day.take(part), day.take(~part)) == n


@pytest.mark.parametrize("one_file", [False, True])
def test_a_fit_that_counted_copies_still_finds_its_catalog(save, monkeypatch, one_file):
    parts = agencies(2, named=False)
    files = save(HEADER + "".join(parts)) if one_file else save(*(HEADER + part for part in parts))
    with monkeypatch.context() as release:
        release.setattr("etascli.io.catalogs.reader.without_copies", lambda catalog, *_: catalog)
        fit = etascli.fit(files, mc=3, space_kernel="none", time_kernel="none")
    catalog = catalog_of(fit)
    assert len(fit.observe(catalog).targets) == 250 and told(catalog, "counted some events twice")
