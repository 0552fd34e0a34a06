"""What every command shares: its options as a real signature, the check of its outputs, and writing its result."""

import dataclasses
import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from etascli.errors import InputError
from etascli.io.paths import Output, files_in, paths
from etascli.io.words import suggestion
from etascli.io.writing import kinds
from etascli.io.writing.output import check_outputs, write_json
from etascli.io.writing.replacing import all_or_none
from etascli.numerics.threads import limit
from etascli.options import Option, declared, option, output

P = ParamSpec("P")
R = TypeVar("R")
C = TypeVar("C", bound="Call")


@dataclass(frozen=True, kw_only=True)
class Call:
    """The arguments of one call of a command. `given` holds those that the caller gave."""

    force: bool = option(False, "Let an output replace a file of another kind.")
    threads: int | None = option(
        None, "Threads to use; all cores by default. Results do not depend on it.", "N", limits=(1, None)
    )
    given: dict[str, Any] = field(default_factory=dict, init=False)

    def check_outputs(self, inputs: Iterable[str | Path] = (), **known: kinds.Kind) -> None:
        """Refuse an output that would replace one of `inputs`, a file that the call names, or one of another kind."""
        options, outputs = declared(type(self)), {}
        for name, (each, _) in options.items():
            if each.writes:
                kind = known.get(name, each.writes)
                outputs[name] = self.given.get(name), kind if isinstance(kind, kinds.Kind) else None
        outputs = {name: pair for name, pair in outputs.items() if not isinstance(pair[0], bool)}
        # A fit may be refitted in place.
        read = (value for name, value in self.given.items() if name not in (*outputs, "init"))
        check_outputs([*inputs, *filter(os.path.isfile, files_in(*read))], self.force, **outputs)


def result_file(kind: str) -> Any:
    """The option `output` of a command whose result is JSON."""
    return output("Write the result here as JSON; - is standard output.", kinds.result(kind))


def described(each: Option, default: Any) -> str:
    """An option's help, with its default unless the help tells it."""
    if (
        "Default" in each.help
        or each.writes
        or default in (None, "", (), dataclasses.MISSING)
        or default is False
    ):
        return each.help
    shown = (
        f"{v:,}" if isinstance(v, int) else f"{v:g}" if isinstance(v, float) else str(v)
        for v in _listed(default)
    )
    return f"{each.help} Default: {','.join(shown)}."


def _listed(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def command(arguments: Callable[P, C]) -> Callable[[Callable[[C], R]], Callable[P, R]]:
    """Turn a function of one `Call` into a function with that class's signature, and help on each argument.

    The outputs are checked before the work starts, and reach the disk together when it returns.
    """
    kind: Any = arguments
    signature, options = inspect.signature(kind), declared(kind)
    fields = {each.name: each for each in dataclasses.fields(kind)}
    renamed = {each.former: name for name, (each, _) in options.items() if each.former}

    def decorate(function: Callable[[C], R]) -> Callable[P, R]:
        @functools.wraps(function)
        def run(*args: Any, **keywords: Any) -> R:
            # A config's table, whose keys have hyphens, may be passed as it is.
            keywords = {renamed.get(name, name).replace("-", "_"): value for name, value in keywords.items()}
            for name in keywords.keys() - signature.parameters.keys():
                raise InputError(f"Unknown option '{name}'.{suggestion(name, signature.parameters)}")
            given = signature.bind(*args, **keywords).arguments
            # None is the default, unless it has a meaning of its own.
            call = kind(**{n: v for n, v in given.items() if v is not None or "None" in str(fields[n].type)})
            call.given.update({name: value for name, value in given.items() if value is not None})
            _check_figures(call, options)
            call.check_outputs()
            with all_or_none(), limit(call.threads):
                return function(call)

        lines = (
            f"{name}: {described(options[name][0], fields[name].default)}" for name in signature.parameters
        )
        wrapped = (
            textwrap.fill(line, 104, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in lines
        )
        run.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Args:", *wrapped])
        run.__signature__ = signature.replace(return_annotation=function.__annotations__["return"])  # type: ignore[attr-defined]
        run.arguments = kind  # type: ignore[attr-defined]
        return run

    return decorate


def _check_figures(call: Call, options: Mapping[str, tuple[Option, type]]) -> None:
    for name, (each, _) in options.items():
        for path in paths(call.given.get(name)) if each.writes is kinds.FIGURE else ():
            from etascli.report.figures import check_figure_path

            check_figure_path(path)


def written(result: R, path: Output) -> R:
    """The result, which is also written if there is a path."""
    if path is not None:
        write_json(path, result)
    return result
