"""What was simulated, for people."""

import shlex

from rich.console import Console

from etascli.catalog.clock import format_day
from etascli.io.words import counted
from etascli.report.console import plain_table
from etascli.simulation.job import Written
from etascli.simulation.textbook import Weather


def show_simulation(console: Console, written: Written) -> None:
    process, counts, seed, path = written.process, written.counts, written.seed, written.path
    if isinstance(process, Weather):
        console.print(f"Wrote {written.days:,} days to {path}, seed {seed}.")
        return
    domain, law, sizes = process.domain, process.magnitudes, [n for n, _ in counts]
    rows = [("Wrote", shlex.quote(path))]
    if len(counts) == 1:
        rows.append(("Events", f"{sizes[0]:,}"))
    else:
        rows.append(("Catalogs", f"{len(counts):,}"))
        mean = sum(sizes) / len(sizes)
        rows.append(("Events", f"{mean:,.1f} on average, from {min(sizes):,} to {max(sizes):,}"))
    if counts[0][1] is not None and max(sizes) > 0:
        rows.append(("Triggered", f"{1 - sum(n or 0 for _, n in counts) / sum(sizes):.1%}"))
    rows.append(("Window", " to ".join(format_day(time, domain.dated) for time in domain.window)))
    cut = f" to {law.max_magnitude:g}" if law.max_magnitude < float("inf") else " up"
    rows.append(("Magnitudes", f"{law.mc:g}{cut}, b-value {law.b_value:.3g}"))
    if process.history is not None:
        rows.append(("History", counted(len(process.history), "earlier or outside source")))
    console.print(plain_table(["", ""], [*rows, ("Seed", str(seed))], "ll"))
