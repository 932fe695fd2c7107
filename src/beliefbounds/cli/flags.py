"""The flags that several commands share, in groups."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

METHOD_NAMES = (
    *("auto", "exact", "conditioning", "vec", "bounded-conditioning", "atb"),
    *("bdp", "bdp+", "abdp+", "bbdp+", "mbe", "wmb", "regions"),
)


def flag(*names: str, metavar: str | None = None, help: str, **more: Any) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False, **more)


def _one_of(*names: str) -> Callable[[str], list[str]]:
    """Shell completion of a flag's value."""

    def complete(incomplete: str) -> list[str]:
        return [name for name in names if name.startswith(incomplete)]

    return complete


class Inputs(NamedTuple):
    network: Annotated[
        str,
        Argument(metavar="NETWORK", help="A network's file, plain or gzipped, or example:pump."),
    ]
    observations: Annotated[
        list[str] | None,
        flag("-e", "--observe", metavar="VAR=STATE", help="An observation. Repeatable."),
    ] = None
    evidence_files: Annotated[
        list[Path] | None,
        flag("--evidence", metavar="FILE", help="Evidence: .evid, JSON, VAR=STATE lines or CSV."),
    ] = None
    normalize: Annotated[
        bool, flag("--normalize", help="Rescale rows whose sums are far from 1.")
    ] = False


class Aims(NamedTuple):
    targets: Annotated[
        list[str] | None,
        flag("--target", "-t", metavar="VAR", help="Work only on this variable. Repeatable."),
    ] = None
    joints: Annotated[
        list[str] | None,
        flag("--joint", metavar="VAR,VAR", help="Bound these variables' joint. Repeatable."),
    ] = None


class Limits(NamedTuple):
    """The fields of this group and the next are named as the library's options."""

    memory: Annotated[
        str | None,
        flag(
            metavar="SIZE", help="Cap the process's memory, as 4G. Default: half of what is free."
        ),
    ] = None
    threads: Annotated[int | None, flag(metavar="N", help="Default: every core allowed.")] = None
    seed: Annotated[int | None, flag(metavar="N", help="Seeds every random choice.")] = None


class Solving(NamedTuple):
    time_limit: Annotated[
        float, flag("--time", metavar="S", help="Stop after S seconds; inf for never. Default 60.")
    ] = 60.0
    tolerance: Annotated[
        float | None,
        flag(metavar="W", help="Stop at intervals W wide. Default 1e-6, and 0 for decide."),
    ] = None
    method: Annotated[
        str,
        flag(
            "--method",
            metavar="NAME",
            help=f"One of {', '.join(METHOD_NAMES)}. Default auto.",
            autocompletion=_one_of(*METHOD_NAMES),
        ),
    ] = "auto"
    cutset: Annotated[
        str | None,
        flag(metavar="KIND", help="For atb: w or loop.", autocompletion=_one_of("w", "loop")),
    ] = None
    search: Annotated[
        str | None,
        flag(
            metavar="KIND",
            help="For atb: best-first or gibbs.",
            autocompletion=_one_of("best-first", "gibbs"),
        ),
    ] = None
    bounder: Annotated[
        str | None, flag(metavar="NAME", help="For atb: its plug-in. Default wmb.")
    ] = None
    tuples: Annotated[int | None, flag(metavar="H", help="For atb: stop at H active tuples.")] = (
        None
    )
    blanket: Annotated[
        int | None, flag(metavar="K", help="For bound propagation: the most states of a blanket.")
    ] = None
    client: Annotated[
        str | None,
        flag("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster; local starts one."),
    ] = None
    checkpoint: Annotated[
        Path | None, flag(metavar="FILE", help="Save progress here, and go on from it.")
    ] = None


AsJson = Annotated[bool, flag("--json", help="Print JSON, and nothing else.")]
Verbose = Annotated[bool, flag("--verbose", "-v", help="Say what is tried, and what it gains.")]


class Outputs(NamedTuple):
    as_json: AsJson = False
    everything: Annotated[bool, flag("--all", help="Print every row of a long table.")] = False
    output: Annotated[
        Path | None,
        flag("--output", "-o", metavar="FILE", help="Also write .json, .csv, .MAR or .PR."),
    ] = None
    report: Annotated[
        Path | None, flag(metavar="FILE.html", help="Also write a self-contained web page.")
    ] = None
    verbose: Verbose = False


_GROUPS = (Inputs, Aims, Limits, Solving, Outputs)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each group among a command's parameters as the flags that it is made of."""
    own = inspect.signature(command).parameters.values()
    groups = {each.name: each.annotation for each in own if each.annotation in _GROUPS}
    flat = [
        member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for each in own
        for member in (
            inspect.signature(each.annotation).parameters.values()
            if each.name in groups
            else [each]
        )
    ]

    @functools.wraps(command)
    def regroup(**values: Any) -> None:
        filled = {
            name: group._make(map(values.pop, group._fields)) for name, group in groups.items()
        }
        command(**filled, **values)

    regroup.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    regroup.__annotations__ = {each.name: each.annotation for each in flat}
    return regroup
