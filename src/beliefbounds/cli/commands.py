"""The commands and their help. Each imports what it needs when it runs, so `--help` is instant."""

from pathlib import Path
from typing import Annotated

import typer

from beliefbounds import __version__
from beliefbounds.cli import terminal
from beliefbounds.cli.flags import (
    Aims,
    AsJson,
    Inputs,
    Limits,
    Outputs,
    Solving,
    Verbose,
    flag,
    grouped,
)

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  beliefbounds {line}" for line in lines)


def _print_version(asked: bool) -> None:
    if asked:
        terminal.write(f"beliefbounds {__version__}\n")
        raise typer.Exit


@app.callback(
    epilog=_examples(
        "marginals example:pump -e Alarm=on",
        "decide example:pump Fault=yes --above 0.05 -e Alarm=on",
        "marginals --help",
    )
    + "\n\nExit status: 0 a result, however wide; 2 bad input or a refusal; 3 impossible evidence; "
    "130 or 143 interrupted, after printing the bounds reached."
)
def beliefbounds(
    version: Annotated[
        bool, flag("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Guaranteed bounds on probabilities in discrete Bayesian and Markov networks.

    Whenever a run stops, each interval contains the true value, rounding included.
    """


@app.command(
    epilog=_examples(
        "marginals example:pump -e Alarm=on -e Flow=low",
        "marginals example:pump -e Alarm=on --target Fault --joint Bearing,Inlet",
        "marginals big.uai.gz --evidence case.evid --time 10 --report big.html",
    )
)
@grouped
def marginals(
    inputs: Inputs, aims: Aims, solving: Solving, limits: Limits, outputs: Outputs
) -> None:
    """Bound P(state | evidence) for all variables, or the targets."""
    from beliefbounds.cli.answering import answer_marginals

    answer_marginals(inputs, aims, solving, limits, outputs)


@app.command(
    epilog=_examples(
        "probability example:pump -e Alarm=on -e Flow=low",
        "probability big.uai --evidence case.evid --tolerance 0.01 --json",
    )
)
@grouped
def probability(inputs: Inputs, solving: Solving, limits: Limits, outputs: Outputs) -> None:
    """Bound P(evidence), or a Markov network's partition function.

    Here --tolerance applies to log10(upper/lower).
    """
    from beliefbounds.cli.answering import answer_marginals

    answer_marginals(inputs, None, solving, limits, outputs)


@app.command(
    epilog=_examples(
        "decide example:pump Fault=yes --above 0.05 -e Alarm=on",
        "decide example:pump Age --most-likely -e Alarm=on",
    )
)
@grouped
def decide(
    inputs: Inputs,
    subject: Annotated[
        str, typer.Argument(metavar="VAR=STATE", help="With --most-likely, just VAR.")
    ],
    *,
    above: Annotated[str | None, flag(metavar="P", help="The threshold, as 0.05 or 5%.")] = None,
    most_likely: Annotated[bool, flag("--most-likely", help="Ask which state leads.")] = False,
    solving: Solving,
    limits: Limits,
    outputs: Outputs,
) -> None:
    """Test a probability against a threshold, or find the leader.

    It stops the moment that the bounds settle the question, and else says undecided.
    """
    from beliefbounds.cli.answering import answer_decision

    answer_decision(inputs, subject, above, most_likely, solving, limits, outputs)


@app.command(
    epilog=_examples(
        "batch example:pump cases.csv --target Fault",
        "batch big.bif cases.csv --target A --target B --time 2 --output answers.csv",
    )
)
@grouped
def batch(
    inputs: Inputs,
    cases: Annotated[
        Path, typer.Argument(metavar="CASES.csv", help="Columns that name variables are evidence.")
    ],
    aims: Aims,
    solving: Solving,
    limits: Limits,
    output: Annotated[
        Path | None, flag("--output", "-o", metavar="FILE", help="Write the CSV here.")
    ] = None,
    verbose: Verbose = False,
) -> None:
    """Answer one query for each row of a CSV file.

    An empty cell is unobserved, -e and --evidence hold in every row, and --time is for each row. A
    bad or impossible row gets its reason in the column status, and the rest go on.
    """
    from beliefbounds.cli.batching import answer_rows

    with terminal.showing_log(verbose):
        answer_rows(inputs, cases, aims, solving, limits, output)


@app.command(epilog=_examples("info example:pump", "info big.uai --evidence case.evid --json"))
@grouped
def info(inputs: Inputs, limits: Limits, as_json: AsJson = False) -> None:
    """Show size, width, cutsets and the cost of exact inference."""
    from beliefbounds.cli.describing import print_description

    print_description(inputs, limits, as_json)


@app.command(
    epilog=_examples(
        "generate grid --side 30 --determinism 0.75",
        "generate coding --bits 128 --seed 7 --output code.uai",
    )
)
def generate(
    kind: Annotated[str, typer.Argument(metavar="grid|noisy-or|coding")],
    output: Annotated[
        Path | None, flag("--output", "-o", metavar="FILE.uai", help="Default: KIND-SEED.uai.")
    ] = None,
    seed: Annotated[int, flag(metavar="N", help="Default 0.")] = 0,
    side: Annotated[int | None, flag(metavar="N", help="grid: its side. Default 16.")] = None,
    determinism: Annotated[
        float | None, flag(metavar="P", help="grid: the share of 0-1 tables. Default 0.5.")
    ] = None,
    causes: Annotated[
        int | None, flag(metavar="N", help="noisy-or: top layer. Default 30.")
    ] = None,
    findings: Annotated[
        int | None, flag(metavar="N", help="noisy-or: bottom layer. Default 15.")
    ] = None,
    noise: Annotated[
        float | None, flag(metavar="P", help="noisy-or: the most noise on a link. Default 1.")
    ] = None,
    parents: Annotated[
        int | None, flag(metavar="N", help="noisy-or (default 10) and coding (4): parents.")
    ] = None,
    bits: Annotated[int | None, flag(metavar="N", help="coding: input bits. Default 128.")] = None,
    sigma: Annotated[
        float | None, flag(metavar="S", help="coding: channel noise. Default 0.4.")
    ] = None,
) -> None:
    """Write a seeded random network, with evidence, as UAI files."""
    from beliefbounds.cli.generating import write_generated

    shape = {"side": side, "determinism": determinism, "causes": causes, "findings": findings}
    shape |= {"noise": noise, "parents": parents, "bits": bits, "sigma": sigma}
    write_generated(kind, seed, {name: v for name, v in shape.items() if v is not None}, output)


@app.command("compile", epilog=_examples("compile"))
def compile_everything() -> None:
    """Compile every kernel now, so that no later run has to.

    Kernels are kept in the user's cache folder, or in $BELIEFBOUNDS_CACHE.
    """
    from beliefbounds.cli.interrupts import finished

    def compile_all() -> str:
        from beliefbounds.numeric.cache import cache_folder
        from beliefbounds.solve.warmup import compile_kernels

        compile_kernels()
        folder = cache_folder()
        if folder is None or not any(folder.glob("*.kernel")):
            return (
                f"note: the kernels were not kept, since {folder or 'the cache'} cannot be written"
            )
        return f"The kernels are ready in {folder}"

    if outcome := finished(compile_all):
        terminal.say(outcome)
