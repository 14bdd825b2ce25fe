"""What a release promises: its API keeps working, and its files keep opening."""

import inspect
import json
import shutil
import tomllib
from fractions import Fraction
from functools import cached_property
from importlib import import_module
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import typer

import market_abm
from market_abm import load_run, load_scenario
from market_abm.bookkeeping import unless_assigned
from market_abm.cli import app
from market_abm.scenario.bundled import bundled_files
from market_abm.scenario.schema import json_schema
from tests.support import assert_same_run

FIXTURES = Path(__file__).parents[1] / "fixtures"
PUBLIC_MODULES = ("market_abm", "market_abm.theory", "market_abm.rules", "market_abm.adversary")
# Users are handed these and never build them, so they are free to gain fields.
RESULTS = {
    *("Run", "Equilibrium", "Certificate", "Situation", "Exploration", "Comparison", "Fall"),
    *("Bound", "Envelope", "Guarantee", "Hypothesis", "Observed", "Verdicts"),
}


def parameters(name, function):
    """A line for each parameter, with its position and default, so that adding an optional one breaks no line."""
    yield name
    required = []
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = position if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        if parameter.default is parameter.empty:
            required.append(parameter.name)
            yield f"{name}({where}: {parameter.name})"
        else:
            default = getattr(parameter.default, "__name__", None) or repr(parameter.default)
            yield f"{name}({where}: {parameter.name} = {default})"
    yield f"{name} requires {', '.join(required) or 'nothing'}"


def members(name, kind):
    yield name
    if kind.__init__ is not object.__init__ and not issubclass(kind, Exception) and kind.__name__ not in RESULTS:
        yield from parameters(name, kind)
    yield from (f"{name}.{field}" for field in inspect.get_annotations(kind) if not field.startswith("_"))
    for key, member in vars(kind).items():
        if key.startswith("_"):
            continue
        if isinstance(member, property | cached_property | unless_assigned):
            yield f"{name}.{key}"
        elif inspect.isroutine(member):
            yield from parameters(f"{name}.{key}", getattr(kind, key))


def public_api():
    seen = set()
    for module in map(import_module, PUBLIC_MODULES):
        for key in module.__all__:
            name, thing = f"{module.__name__}.{key}", getattr(module, key)
            if id(thing) in seen or not (inspect.isclass(thing) or inspect.isfunction(thing)):
                yield name
            else:
                yield from members(name, thing) if inspect.isclass(thing) else parameters(name, thing)
            seen.add(id(thing))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"market-abm {name} {option}" for parameter in command.params for option in parameter.opts)


def test_the_public_api_is_as_listed():
    listed, actual = set((FIXTURES / "api.txt").read_text(encoding="utf-8").splitlines()), set(public_api())
    assert sorted(listed - actual) == [], "a released name or argument changed"
    assert sorted(actual - listed) == [], "add these lines to tests/fixtures/api.txt"
    assert Path(market_abm.__file__).with_name("py.typed").exists()


def test_every_released_module_can_be_imported():
    for name in (FIXTURES / "modules.txt").read_text(encoding="utf-8").split():
        import_module(name)
    assert import_module("market_abm.rules.scripted") is import_module("market_abm.rules.ties.scripted")


def test_the_published_schema_is_current_and_accepts_every_bundled_scenario():
    schema = json.loads((FIXTURES.parents[1] / "docs" / "scenario.schema.json").read_text(encoding="utf-8"))
    keys = {name: list(table["properties"]) for name, table in json_schema()["$defs"].items()}
    assert {name: list(table["properties"]) for name, table in schema["$defs"].items()} == keys
    assert list(schema["properties"]) == list(json_schema()["properties"])
    validator = jsonschema.Draft202012Validator(schema)
    saved = [file for file in FIXTURES.rglob("*.toml") if "plugin-1.1.0" not in file.parts]  # it has its own utility
    for file in (*bundled_files().values(), *saved):
        validator.validate(tomllib.loads(file.read_text(encoding="utf-8")))
    assert not validator.is_valid({"market": {"valuatons": [[1]]}})
    assert not validator.is_valid({"market": {}, "ties": {"rule": "frist"}})


@pytest.fixture
def format_1(tmp_path):
    return shutil.copytree(FIXTURES / "format-1", tmp_path / "format-1")


def test_a_format_1_scenario_gives_the_run_that_it_gave(format_1):
    saved = load_run(format_1 / "run")
    assert (saved.market.goods, saved.steps, len(saved.epochs)) == (("tea", "=coffee", "cake"), 60, 2)
    assert saved.lesson["goal"] == "Keep opening."
    for source in (format_1 / "everything.toml", format_1 / "run"):
        assert_same_run(load_scenario(source).run(), saved)


@pytest.mark.parametrize("name", ["run", "exact-run", "stopped-run"])
def test_a_format_1_run_folder_opens_whole(format_1, cli, name):
    run, summary = load_run(format_1 / name), json.loads((format_1 / name / "summary.json").read_text())
    table = np.loadtxt(format_1 / name / "prices.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table, np.column_stack([run.recorded_steps, run.float_prices]))
    for key in ("status", "steps", "final_prices", "average_prices", "equilibrium_prices", "final_error", "ties"):
        assert run.summary()[key] == summary[key]
    assert cli("report", format_1 / name).code == 0


def test_a_format_1_exact_run_keeps_its_fractions(format_1):
    assert load_run(format_1 / "exact-run").prices[3, 3] == Fraction(1, 16) - 3 * Fraction(1, 300)


def test_a_format_1_run_resumes(format_1, cli):
    assert cli("resume", format_1 / "stopped-run", "--no-plots").code == 0
    resumed = load_run(format_1 / "stopped-run")
    assert resumed.market.is_sparse
    assert_same_run(resumed, load_scenario(format_1 / "stopped-run").run())


@pytest.mark.parametrize("name", ["exchange-run", "bids-run"])
def test_a_format_2_run_folder_opens_whole_and_goes_on(tmp_path, name):
    folder = shutil.copytree(FIXTURES / "format-2" / name, tmp_path / name)
    saved, scenario = load_run(folder), load_scenario(folder)
    summary = json.loads((folder / "summary.json").read_text())
    for key in ("steps", "final_prices", "equilibrium_prices", "final_error"):
        assert saved.summary()[key] == pytest.approx(summary[key], rel=1e-12)
    model = scenario.model()
    model.resume_from(saved)
    assert model.run(3).prices == pytest.approx(scenario.run(saved.steps + 3).prices, rel=1e-12)


def test_a_format_2_scenario_gives_the_run_that_it_gave(tmp_path):
    saved = load_run(shutil.copytree(FIXTURES / "format-2" / "exchange-run", tmp_path / "run"))
    assert load_scenario(FIXTURES / "format-2" / "exchange.toml").run().prices == pytest.approx(saved.prices, rel=1e-12)


def test_a_format_3_run_folder_opens_whole_and_resumes(tmp_path, cli):
    folder = shutil.copytree(FIXTURES / "format-3" / "stopped-run", tmp_path / "run")
    unbroken, saved = load_scenario(FIXTURES / "format-3" / "kinds.toml").run(), load_run(folder)
    assert saved.prices == pytest.approx(unbroken.prices[:13], rel=1e-9)
    assert saved.order_log().money.tolist() == pytest.approx(unbroken.order_log().query("step < 12").money.tolist())
    assert cli("resume", folder, "--no-plots").code == 0
    assert load_run(folder).prices == pytest.approx(unbroken.prices, rel=1e-9)
