"""A command's --help in sections, so that its own flags are not lost among the shared ones."""

import click

# A command has a section only if it has the section's first flag.
_SECTIONS = {
    "Selecting events": "mc start end history-start source-buffer region max-depth projection",
    "Model": """background background-from neighbours min-bandwidth bandwidth large-magnitude time-kernel
        space-kernel temperature series link productivity fix""",
    "Reading files": """column timezone date-order time-format depth-unit encoding decimal sheet missing
        keep-non-earthquakes keep-duplicates skip-bad-rows""",
    "Reading series": "series-column series-timezone temperature-unit station daily keep-flagged gaps",
}


class Sectioned(click.Command):
    """A command that lists its own flags first, and then each group of shared ones."""

    @classmethod
    def of(cls, command: click.Command) -> "Sectioned":
        """`command`, changed only in its help."""
        sectioned = cls(command.name)
        vars(sectioned).update(vars(command))
        return sectioned

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        own = {
            max(param.opts, key=len).removeprefix("--"): record
            for param in self.get_params(ctx)
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx))
        }
        shared = {
            title: [own.pop(flag) for flag in flags.split() if flag in own]
            for title, flags in _SECTIONS.items()
            if flags.split()[0] in own
        }
        for title, records in {"Options": list(own.values()), **shared}.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)
