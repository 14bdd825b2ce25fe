"""Run folders. docs/run-folders.md describes the files."""

from __future__ import annotations

import dataclasses
import os
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm import limits, pasting
from market_abm.equilibrium import equilibria_of
from market_abm.equilibrium.solver import remember
from market_abm.errors import InputError, printable
from market_abm.pasting import saved_command
from market_abm.plan import Plan, Runner
from market_abm.run import Run
from market_abm.scenario.export import named_rules, rules_have_names, scenario_document, script_of, write_scenario
from market_abm.scenario.scenario import Scenario, read_scenario
from market_abm.storage import folders, run_state, tables
from market_abm.storage.locks import locked
from market_abm.user_code.digests import is_known

if TYPE_CHECKING:
    from market_abm.model import MarketModel

KIND = "run"
DATA_FILES = ("summary.json", "prices.csv", "ties.csv", "scenario.toml", run_state.FACTS, run_state.ARRAYS)


def write_run(run: Run, place: Path) -> None:
    """Write a run's data files into the place that `folders.writing` gave."""
    summary, prices, ties, scenario = (place / name for name in DATA_FILES[:4])
    folders.write_json(summary, run.summary())
    tables.write_prices(prices, run.market.goods, run.recorded_steps, run.float_prices)
    if run.settings.exact:
        tables.write_prices(place / "prices_exact.csv", run.market.goods, run.recorded_steps, run.prices)
    tables.write_tie_log(ties, run)
    run_state.write_state(run, place, _write_replay(run, scenario))


def _write_replay(run: Run, path: Path) -> dict[str, Any]:
    """Write the scenario, and return what resuming must know besides."""
    document = scenario_document(run.settings, run.target, run.title, run.description)
    if run.lesson:
        document["lesson"] = run.lesson
    facts: dict[str, Any] = {"cannot_resume": list(run.departures)}
    comment = f"Replay, from this folder: {saved_command('run', path.name)}"
    if not rules_have_names(run.settings):
        # The script lets the folder open without the user's code. Only going on needs that.
        if rules_have_names(run.settings, users_too=True):
            facts["own_ties"] = named_rules(run.settings) | document["ties"]
        else:
            facts["cannot_resume"].append("its tie rule was given in Python")
        document["ties"] = script_of(run.ties, run.market) | document["ties"]
        comment += "\nThe tie rule was given in Python, so its choices are written out as a script."
        if not run.ties.complete:
            comment = "Replays only the logged ties. For a full replay, run again with a larger tie_log_limit."
    if run.departures:
        comment = f"Does NOT replay this run: {'; '.join(run.departures)}."
    write_scenario(path, document, run.market, comment)
    return facts


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Reopen a saved run, without running or solving anything."""
    notices: list[str] = []
    run = open_run(Path(folder), notices.append)
    for notice in notices:
        warnings.warn(notice, stacklevel=2)
    return run


def open_run(folder: Path, note: Callable[[str], None]) -> Run:
    """`load_run`, telling `note` of files that changed since they were saved."""
    run = _load(folder, note)[0]
    for what in _changed_code(run):
        note(_changed(what, folder) + " Its prices are as they were saved, but demand is worked out by the new code.")
    return run


def resume_model(folder: Path, note: Callable[[str], None] = warnings.warn) -> tuple[MarketModel, Run]:
    """A model that stands where a saved run stopped, and that run."""
    runner, run = resume_run(folder, note)
    return runner.model, run


def resume_run(folder: Path, note: Callable[[str], None]) -> tuple[Runner, Run]:
    """A runner that stands where a saved run stopped, and that run."""
    run, scenario, facts = _load(folder, note)
    try:
        scenario = _with_own_code(scenario, facts, folder)
    except InputError:
        if run.status == "interrupted":
            raise
        run = dataclasses.replace(run, plan=Plan(run.target))  # it has come to an end, and that stays its end
    runner = _restored(scenario, run, scenario.model())
    settings = runner.model.settings
    run = dataclasses.replace(
        run, settings=dataclasses.replace(settings, user_code=run_state.saved_code(facts, settings))
    )
    if runner.has_more_to_do(run):
        _refuse_changed_code(_changed_code(run), folder)
        if doubts := _doubts(run):
            note(f"{doubts[0]}. So the saved rounds are played again first.")
            runner = _restored(scenario, run, _played_again(scenario, run, folder))
    return runner, run


def _with_own_code(scenario: Scenario, facts: dict[str, Any], folder: Path) -> Scenario:
    """The folder's scenario, with the user's tie rules in place of their script."""
    where = f"{printable(folder)} cannot be resumed"
    if facts["cannot_resume"]:
        raise InputError(f"{where}: {printable('; '.join(facts['cannot_resume']))}. Run it again from Python.")
    try:
        return scenario.with_settings({"ties": facts["own_ties"]}) if "own_ties" in facts else scenario
    except InputError as error:
        raise InputError(f"{where}: {str(error).removeprefix(f'{scenario.label}: ')}") from None


def _restored(scenario: Scenario, run: Run, model: MarketModel) -> Runner:
    for saved, epoch in zip(run.epochs, model.settings.epochs, strict=False):
        remember(epoch.market, equilibria_of(saved.market))
    model.resume_from(run)
    return Runner(model, scenario.model)


def _changed_code(run: Run) -> list[str]:
    """The pieces of the user's code that are known to differ from those that a saved run used."""
    saved, now = run.settings.user_code, run.settings.user_code_now()
    return [what for what in now if is_known(saved[what]) and saved[what] != now[what]]


def _changed(what: str, folder: Path) -> str:
    return f"The {what}, something that it reads, or Python's version has changed since {printable(folder)} was saved."


def _refuse_changed_code(changed: list[str], folder: Path) -> None:
    if changed:
        raise InputError(
            f"{_changed(changed[0], folder)} Resuming would join two different models. Undo the change, or start "
            f"again: {pasting.command('run', folder / 'scenario.toml')}"
        )


def _doubts(run: Run) -> list[str]:
    """Why the folder may not hold all that the rounds to come depend on."""
    lost = run.state.memory["lost"] if run.state.memory else ()
    unknown = [what for what, digest in run.settings.user_code.items() if not is_known(digest)]
    doubts = [f"The folder lacks something, since {printable(why)}" for why in lost]
    return doubts + [f"The folder cannot show that the {what} is unchanged" for what in unknown]


def _played_again(scenario: Scenario, run: Run, folder: Path) -> MarketModel:
    """A model that has played the saved rounds to the last bit, and so holds whatever the user's code keeps."""
    model = scenario.model()
    again = model.run(run.steps)
    if not np.array_equal([again.final_prices, again.record.total], [run.final_prices, run.record.total]):
        _refuse_changed_code(list(run.settings.user_code) or ["model"], folder)
    return model


def _load(folder: Path, note: Callable[[str], None]) -> tuple[Run, Scenario, dict[str, Any]]:
    with locked(folder):  # a run that is still going saves checkpoints there
        listed, notices = folders.check_intact(folder, KIND)
        for name in set(DATA_FILES).difference(listed):
            raise folders.damaged(folder, f"{folders.MANIFEST} does not list {name}")
        # A long script of tie-breaks can take our own file past the limit for those that people write.
        scenario = read_scenario(folder.absolute() / "scenario.toml", None, limits.MAX_FILE_BYTES)
        settings = scenario._settings()
        try:
            run, facts = run_state.read_state(folder, settings)
            facts["cannot_resume"] = list(facts["cannot_resume"])
        except (OSError, ValueError, LookupError, TypeError, RecursionError, MemoryError, zipfile.BadZipFile) as error:
            raise folders.damaged(folder, f"its record cannot be read ({error})") from None
    for notice in notices:
        note(notice)
    return dataclasses.replace(run, lesson=scenario.lesson), scenario, facts
