"""The report's sections: their words, their tables and their figures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import msgspec
from matplotlib.figure import Figure

from etascli.evaluation.checks.outcome import Check, NotApplicable, Test
from etascli.evaluation.diagnose import Analysis
from etascli.report.diagnosis import charts, maps

Draw = Callable[[Analysis], dict[str, Figure]]


@dataclass(frozen=True, eq=False)
class Section:
    """`reading` says how to read it. One that does not apply has a reason in `left_out`, and no figures."""

    name: str
    title: str
    reading: str
    check: Check | None = None
    left_out: str | None = None
    figures: dict[str, Figure] = field(default_factory=dict)

    @property
    def tests(self) -> dict[str, Test]:
        """The tests that the check is made of."""
        fields = msgspec.structs.asdict(self.check) if self.check else {}
        return {name: value for name, value in fields.items() if isinstance(value, Test)}


def _all_maps(analysis: Analysis) -> dict[str, Figure]:
    return maps.intensities(analysis) | maps.epicentres(analysis)


_VIEWS: dict[str, tuple[str, Draw, str]] = {
    "maps": (
        "Maps",
        _all_maps,
        "The intensities are means over the window, on one logarithmic scale. "
        "Where the total is well above the background, the "
        "model puts the events down to triggering. The triggered part is smoothed where it is faint.",
    ),
    "rate": (
        "Rate through time",
        charts.rate,
        "The fitted rate uses the events up to each moment, so it should follow the dots through the "
        "sequences. A step without events has no dot. A smallest magnitude that moves means that the "
        "catalog's completeness has changed.",
    ),
    "kernels": (
        "Triggering kernels",
        charts.kernels,
        "Each event is shared among its possible parents by their fitted probabilities. The line is what the "
        "fit expects within the window and the region. The sharing depends on the fit, which pulls the dots "
        "towards the line. They scatter at the ends, where pairs are few; a steady gap elsewhere points to a "
        "kernel of the wrong shape.",
    ),
}
_CHECKS: dict[str, tuple[str, Draw, str]] = {
    "count": (
        "Counts by block of time",
        charts.count,
        "About 19 dots in 20 should lie in the band. The totals over the window agree at any maximum of the "
        "likelihood, so they show only that the fit converged.",
    ),
    "time_rescaling": (
        "Time rescaling",
        charts.time_rescaling,
        "Counted in expected events, time should pass evenly. Where the black line climbs faster than the "
        "model's there were more events than expected, and a true model seldom leaves the band. The gaps "
        "should be exponential and unrelated to their neighbours.",
    ),
    "pearson": (
        "Pearson residuals",
        maps.pearson,
        "Red cells hold more events than the model expects and blue cells fewer. Grey ones expect and hold "
        "almost none. Look for patches of one colour: a lone event in a quiet cell is red by chance. For the "
        "background, each event counts as its probability of being background.",
    ),
    "k_function": (
        "Weighted K-function",
        charts.k_function,
        "Pairs of events are counted with weights of 1/λ, which cancel the clustering that the model knows "
        "of. Above the envelope, events cluster more at that distance and lag than the model allows, and "
        "below it less. The envelope holds point by point; the p-value allows for all points at once.",
    ),
    "voronoi": (
        "Voronoi residuals",
        maps.voronoi,
        "Each cell is the area nearest to one epicentre, so the map is sharpest where events are dense. Red "
        "cells expect too little for their event and blue ones too much. Look for patches of one colour; a "
        "large cell counts no more than a small one, and tends to be blue. The test asks whether the map of "
        "earlier events foretells the residuals of later ones.",
    ),
    "super_thinning": (
        "Super-thinning",
        charts.super_thinning,
        "Events are thinned where the fitted intensity is high, and points are added where it is low. Ignore "
        "the colours: together the points should look evenly random. Clumps show where the model expects too "
        "little, and holes where it expects too much.",
    ),
    "magnitudes": (
        "Magnitudes",
        charts.magnitudes,
        "The dots should follow the Gutenberg–Richter line; a droop at the left means that Mc is too low. If "
        "the mean magnitude is high just after large shocks, small events were missed there, which biases "
        "c, p and alpha.",
    ),
}
_SERIES = (
    "Each event counts as its probability of being background. "
    "The dots should stay in the band at every value of the series; the verdict tests for a slope against "
    "the line. The two permutation tests only ask whether the plain correlation is chance, and carry no "
    "verdict. Shuffling days is too generous when events cluster, so trust the cyclic one."
)


def sections(analysis: Analysis) -> Iterator[Section]:
    """Each section in turn, drawn when it is asked for."""
    diagnosis, checks = analysis.diagnosis, analysis.diagnosis.checks
    plan = _VIEWS | _CHECKS
    for full in (*checks, *diagnosis.skipped):
        if (name := full.removeprefix("series.")) != full:
            plan[full] = (f"Series: {name}", partial(charts.series, name=name), _SERIES)
    for name, (title, draw, reading) in plan.items():
        try:
            if name in diagnosis.skipped:
                raise NotApplicable(diagnosis.skipped[name])
            section = Section(name, title, reading, checks.get(name), figures=draw(analysis))
        except NotApplicable as reason:
            section = Section(name, title, reading, left_out=str(reason))
        yield section
