"""Commands that study tie-breaking: explore, compare and tie-study."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_abm import pasting
from market_abm.cli import console
from market_abm.cli.console import AsJson, Assignments, NoPlots, Out, Printer, Seed, Source, Steps, StepSize
from market_abm.cli.plugins import Plugins
from market_abm.cli.summary import print_heading
from market_abm.errors import counted

if TYPE_CHECKING:
    from market_abm.adversary import Exploration
    from market_abm.adversary.long_run import Extremes
    from market_abm.run import Run

_MOST_TIES, _MOST_OPTIONS = 12, 4
_SHORT_FRACTION = 40


def explore(
    source: Source,
    depth: Annotated[int, typer.Option(metavar="N", help="How many rounds to look ahead.")] = 10,
    objective: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="lowest-price, highest-price, largest-excess or deepest-fall (at any step), farthest (at step N), "
            "long-run (the mean error in the second half), or latest-arrival (with --radius).",
        ),
    ] = "lowest-price",
    good: Annotated[str | None, typer.Option(metavar="NAME", help="Watch this good alone.")] = None,
    radius: Annotated[
        str | None, typer.Option(metavar="R", help="The distance from equilibrium that counts as arrived.")
    ] = None,
    splits: Annotated[int, typer.Option(metavar="K", help="Let tied buyers split their budgets in K-ths.")] = 1,
    retie: Annotated[
        int, typer.Option(metavar="D", help="Also try the splits that make goods tie again within D rounds.")
    ] = 0,
    max_states: Annotated[
        int | None,
        typer.Option(metavar="N", help="Past this many states, go on as a beam search. Default: up to 20,000."),
    ] = None,
    max_branches: Annotated[
        int | None, typer.Option(metavar="N", help="Sample the moves of a state with more. Default: --max-states.")
    ] = None,
    arithmetic: Annotated[
        str, typer.Option(metavar="auto|exact|float", help="auto uses fractions where they fit.")
    ] = "auto",
    assignments: Assignments = None,
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
    step_size: StepSize = None,
    seed: Seed = None,
    plugins: Plugins = None,
) -> None:
    """Try every way of breaking ties, and save the worst as a scenario."""
    from market_abm import adversary
    from market_abm.adversary.worst_case.result import DATA_FILES, FIGURES, KIND

    scenario = console.open_scenario(source, console.with_shortcuts(assignments, None, step_size, seed))
    files = [*DATA_FILES, *(f"{kind}.png" for kind in FIGURES if not no_plots)]
    with console.saving(out, f"{scenario.name}-explore", KIND, files) as folder:
        with console.progress_bar("Steps", depth) as show:
            found = adversary.explore(
                scenario,
                depth,
                objective,
                good=good,
                radius=radius,
                splits=splits,
                retie=retie,
                max_states=max_states,
                max_branches=max_branches,
                arithmetic=arithmetic,
                progress=show,
            )
        with console.working("Replaying and saving"):
            found.save(folder, plots=not no_plots)
    console.note(*found.market.notices, *found.notices)
    printer, summary = Printer(as_json), found.summary()
    print_heading(printer, found.finding, found.run, found.title)
    _show_choices(printer, found)
    printer.facts(_findings(found, summary))
    printer.to_paste("Replay", pasting.command("run", folder / DATA_FILES[0]))
    printer.result(summary | {"witness": str(folder / DATA_FILES[0])})
    if found.status == "diverged":
        console.complain(f"The worst trajectory diverges. {found.run.message}")
        raise typer.Exit(console.EXIT_DIVERGED)


def _show_choices(printer: Printer, found: Exploration) -> None:
    explored = [tie for tie in found.choices if tie.buyer in found.coalition]
    if not explored:
        printer.line()
        return
    market, rows = found.market, []
    for step, buyer, options, shares in explored[:_MOST_TIES]:
        among = ", ".join(map(market.option_name, options)) if len(options) <= _MOST_OPTIONS else f"{len(options)} tied"
        parts = [f"{float(share):.3g} " * (share != 1) + market.option_name(key) for key, share in shares.items()]
        choice = ", ".join(parts) if len(parts) <= _MOST_OPTIONS else f"a split among {len(parts)}"
        rows.append((step, market.buyers[buyer], among, choice))
    caption = f"The first {_MOST_TIES} of {len(explored):,} ties; ties.csv has the log."
    printer.table(["step", "buyer", "options", "worst choice"], rows, caption * (len(explored) > _MOST_TIES))


def _findings(found: Exploration, summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    exact = summary["exact_value"]
    exactly = f" (exactly {exact})" if exact and len(exact) <= _SHORT_FRACTION else ""
    about = f" of {summary['good']}" if summary["good"] else ""
    when = "" if found.step is None else f", at step {found.step:,}"
    if found.objective == "long-run" and found.status != "diverged":
        when = f", the mean error over steps {found.depth // 2 + 1:,} to {found.depth:,}"
    yield "Worst", f"{found.objective}{about} = {found.value:.10g}{exactly}{when}"
    yield "Covered", found.coverage
    yield "States", f"{found.states:,}, in {'fractions' if found.arithmetic == 'exact' else 'floats'}"
    if lengths := summary["cycle_lengths"]:
        yield "Cycles", f"of length {', '.join(map(str, lengths))}"
    if found.limit_cycle:
        yield "Worst cycle", found.limit_cycle.describe()
    elif found.objective == "long-run":
        yield "Cycles", "The search met none. A greater depth gives prices more time to settle into one."
    yield from _proved(found.extremes, [found.run])


def _proved(extremes: Extremes | None, runs: Iterable[Run]) -> list[tuple[str, str]]:
    """The worst found beside the most possible, then each different thing that the theory says of these runs."""
    from market_abm.report.sentences import guarantee, theory_line

    lines = [("Long run", extremes.sentence)] if extremes else []
    for run in runs:
        lines += [("Guarantee", sentence) for sentence in guarantee(run)]
        lines.append(("Theory", theory_line(run)))
    return list(dict.fromkeys(lines))


def compare(
    source: Source,
    rules: Annotated[
        list[str] | None,
        typer.Option(
            "--rules", "--rule", metavar="A,B", help="Tie rules, joined by commas. Default: all but scripted."
        ),
    ] = None,
    assignments: Assignments = None,
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
    steps: Steps = None,
    step_size: StepSize = None,
    seed: Seed = None,
    plugins: Plugins = None,
) -> None:
    """Run a scenario under several tie rules, for one table and one figure."""
    from market_abm.adversary import comparison

    scenario = console.open_scenario(source, console.with_shortcuts(assignments, steps, step_size, seed))
    files = [*comparison.DATA_FILES, *[comparison.FIGURE] * (not no_plots)]
    names = [name.strip() for given in rules or () for name in given.split(",") if name.strip()]
    with (
        console.saving(out, f"{scenario.name}-compare", comparison.KIND, files) as folder,
        console.working("Running") as detail,
    ):
        found = comparison.compare(
            scenario,
            comparison.USUAL_RULES if rules is None else names,
            progress=lambda name, done, steps: detail(f"{name}, step {done:,} of {steps:,}"),
        )
        found.save(folder, plots=not no_plots)
    console.note(*found.notices)
    printer, summary, first = Printer(as_json), found.summary(), next(iter(found.runs.values()))
    print_heading(printer, found.finding, first, found.title, f"; {counted(first.target, 'step')}")
    columns = ("rule", "status", "long_run_error", "final_error", "lowest_price", "period", "ties")
    rows = (["-" if row[key] is None else row[key] for key in columns] for row in summary["rules"])
    printer.table([key.replace("long_run", "long-run").replace("_", " ") for key in columns], rows)
    printer.facts([*_proved(found.extremes, found.runs.values()), ("Saved in", str(folder))])
    printer.result(summary)
    if any(run.status == "diverged" for run in found.runs.values()):
        raise typer.Exit(console.EXIT_DIVERGED)


def tie_study(
    markets: Annotated[int, typer.Option(metavar="N", help="How many random markets at each setting.")] = 5,
    steps: Annotated[int, typer.Option(metavar="N", help="The length of a run.")] = 2_000,
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
) -> None:
    """Measure how much harm the worst tie-breaks do in the long run."""
    from market_abm.adversary import study

    files = [*study.DATA_FILES, *[study.FIGURE] * (not no_plots)]
    with console.saving(out, "tie-study", study.KIND, files) as folder, console.working("Searching") as detail:
        found = study.tie_study(markets, steps, progress=lambda done, total: detail(f"{done} of {total}"))
        found.save(folder, plots=not no_plots)
    printer, summary = Printer(as_json), found.summary()
    header = ["ties", "varied", "value", "error under first", "worst found", "times first", "at most", "bound"]
    rows = (
        [f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else cell or "-" for cell in row.values()]
        for row in summary["medians"]
    )
    printer.table(header, rows, "Long-run errors, and their ratio: the median over markets, and the greatest.")
    printer.facts([("Saved in", str(folder))])
    printer.result(summary)
