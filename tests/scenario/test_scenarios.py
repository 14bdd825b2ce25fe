import os
import random
import tomllib
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from market_abm import InputError, Scenario, load_scenario
from market_abm.scenario.bundled import bundled_files
from market_abm.scenario.documents import dotted_keys
from market_abm.scenario.random_markets import random_values
from market_abm.scenario.syntax import parse_assignments
from tests.support import assert_same_run, cafe

CLEAN = """\
steps = 20
[market]
utility = "quasi-linear"
goods = ["thé", "café"]
valuations = [[8, 4], [2, 6]]
budgets = [3, 4]
[auctioneer]
step_size = 0.1
[ties]
rule = "round-robin"
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8", **settings):
        path = tmp_path / "mine.toml"
        path.write_bytes(text.encode(encoding))
        return load_scenario(path, settings)

    return write_and_load


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(CLEAN, encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")],
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (
            CLEAN.replace("[market]", "[Market]").replace("step_size", "Step-Size").replace("round-r", "Round R"),
            "utf-8",
        ),
        (CLEAN.replace("quasi-linear", "quasilinear"), "utf-8"),
        (CLEAN.replace("quasi-linear", "QUASI_LINEAR"), "utf-8"),
        (CLEAN.replace("= 20", '= "20"').replace("0.1", '"1/10"').replace("[3, 4]", '["3", " 4.0 "]'), "utf-8"),
        (CLEAN.replace("= 20", "= 2e1"), "utf-8"),
    ],
)
def test_spellings_give_the_same_run(load, text, encoding):
    clean, variant = load(CLEAN).run(), load(text, encoding).run()
    assert variant.market == clean.market
    assert variant.settings.describe_ties() == "round-robin"
    assert_same_run(variant, clean)


@pytest.mark.parametrize("path", ['"new\\table.csv"', '"new\\\\table.csv"', "'new\\table.csv'", '"new/table.csv"'])
def test_paths_are_relative_to_the_file_and_may_be_typed_on_windows(load, tmp_path, path):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "table.csv").write_text("name,tea,coffee,cake,budget\nAnn,8,4,2,60\nBob,2,6,5,40\n")
    scenario = load(f"[market]\nfile = {path}  # mine\n")
    assert scenario.market == cafe()
    assert "2 buyers" in scenario.notices[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step_size", "stepsiz", 'unknown key "auctioneer.stepsiz". Did you mean "step_size"'),
        ("[ties]", "seed = 3\n[ties]", 'Did you mean "seed"\\? It goes above the first'),
        ("steps = 20", "step_size = 1", r"It goes under \[auctioneer\]"),
        ("steps = 20", "steps = 20\nSteps = 30", "given twice"),
        ("step_size", "eta", "auctioneer.step_size"),
        ("steps = 20", "steps = 10,000", "without commas"),
        ("[8, 4], [2", "[8, 4] [2", "comma after"),
        ("budgets = [3, 4]", "normalize_values = True", "small letters"),
        ("[ties]", "[events]\nstep = 1\n[ties]", "double brackets"),
        ("steps = 20", "steps = 2.5", "steps: .* whole number"),
        ("steps = 20", "steps = true", "steps: .* not a number"),
        ("steps = 20", "steps = 1e11", "10,000,000,000"),
        ("steps = 20", "format = 4\nnovelty = 1", "format 4.*Upgrade"),
        ('"round-robin"', "“first”", "line 10.*curly quotes"),
        ('"round-robin"', "first", "line 10.*in quotes"),
        ("round-robin", "robin-round", "ties.rule: .* not known"),
        ("[2, 6]]", "[2]]", "row 2: it has 1 value"),
        ("[2, 6]]", "[2, nan]]", 'row 2.*"café".*not a finite'),
        ("[2, 6]]", "[2, -6]]", 'row 2.*"café".*negative'),
        ("[2, 6]]", "[2, 6]]\nfile = 'v.csv'", "valuations and file"),
        ("[3, 4]", "[" * 40 + "]" * 40, "nested"),
        ("[3, 4]", "[" * 5_000, "nested"),
        ("[3, 4]", "9" * 5_000, "digits"),
        ("[3, 4]", "0x" + "f" * 5_000, "digits"),
        ("[3, 4]", '"1e999999999"', "not a number"),
        ("valuations = [[8, 4], [2, 6]]", "random = {buyers = 1000000, goods = 100000}", "past the limit"),
        ("[ties]", "[[events]]\nstep = 1\nbuyer = 1\nbudget = 2\n[ties]", 'no buyer "1"'),
        ("[ties]", "[[events]]\nbuyer = 'x'\n[ties]", "events.1.step is missing"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_name_the_file_the_place_and_the_cure(load, old, new, message):
    with pytest.raises(InputError, match=f"^mine.toml.*{message}"):
        load(CLEAN.replace(old, new)).run()


def test_set_takes_toml_or_bare_text():
    typed = ["Steps=1e3", "ties.rule=last", "market.goods=[a,b,c]", "market.budgets=[1/3,2]", "ties.buyers.Bob=split"]
    scenario = load_scenario("textbook", parse_assignments([*typed, "title=none"]))
    assert (scenario.steps, scenario.title, scenario.market.goods) == (1000, "textbook", ("a", "b", "c"))
    assert scenario.market.arguments()["budgets"].tolist() == [F(1, 3), 2]
    assert [rule.name for rule in scenario._settings().tie_rules] == ["last", "split"]


def test_setting_one_source_of_valuations_replaces_the_other():
    assert load_scenario("tightness", {"market.valuations": [[1] * 7]}).market.n_goods == 7
    assert load_scenario("random-uniform", {"market.valuations": [[1, 2]]}).market.budgets.tolist() == [1]


def test_a_setting_without_effect_is_pointed_out():
    assert "ties.depth has no effect" in load_scenario("textbook", {"ties.depth": 3}).notices[0]


def test_nothing_is_normalised_unless_asked():
    assert load_scenario("textbook").market == cafe()
    scaled = load_scenario("textbook", {"market.normalize_values": True, "market.normalize_budgets": True}).market
    assert scaled == cafe(valuations=[["4/7", "2/7", "1/7"], ["2/13", "6/13", "5/13"]], budgets=[0.6, 0.4])


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("uniform", stats.uniform()),
        ("lognormal", stats.lognorm(1)),
        ("exponential", stats.expon()),
        ("truncated-normal", stats.truncnorm(1e-3, 10)),
        ("integers", stats.randint(1, 101)),
    ],
)
def test_random_markets_follow_the_papers_recipe(name, law):
    values = random_values(name, 100, 200, seed=1).ravel()
    assert stats.kstest(values, law.cdf).statistic < 0.02
    assert law.support()[0] <= values.min() <= values.max() <= law.support()[1]
    linear, quasi = (load_scenario(f"random-{name}{suffix}").market for suffix in ("", "-quasi-linear"))
    assert linear.valuations.sum(axis=1) == pytest.approx(1)
    assert linear.budgets == pytest.approx(quasi.budgets / quasi.budgets.sum())
    assert quasi.budgets.sum() > 2
    assert linear != load_scenario(f"random-{name}", {"seed": 2}).market
    assert linear == load_scenario(f"random-{name}", {"seed": 2, "market.random.seed": 1}).market


@pytest.mark.parametrize("name", bundled_files())
def test_every_bundled_scenario_runs_and_teaches(name):
    scenario = load_scenario(name)
    assert scenario.spec.lesson or "#" in bundled_files()[name].read_text(encoding="utf-8")
    if scenario.spec.market.movies:
        with pytest.raises(InputError, match="--set market.file="):
            scenario.run()
    else:
        run = scenario.run(min(scenario.steps, 60))
        assert run.status == ("diverged" if name == "step-too-large" else "completed")
        assert run.equilibrium.certified
        assert not run.theory.violations


JUNK = [0, -1, 1.5, 3, True, "", "x", "1/0", "auto", "random", [], [[]], [1], [1, 2], {}, {"a": 1}, [{}], 1e300, np.nan]


def test_fuzzed_scenarios_give_a_run_or_our_own_error(load):
    """Set MARKET_ABM_FUZZ to a larger count for a deep run."""
    rng, keys, outcomes = random.Random(1), list(dotted_keys()), set()
    texts = [file.read_text(encoding="utf-8") for file in bundled_files().values()]
    for _ in range(int(os.environ.get("MARKET_ABM_FUZZ", 400))):
        text = rng.choice(texts)
        try:
            if rng.random() < 0.4:
                at = rng.randrange(len(text))
                scenario = load(text[:at] + rng.choice(["", *'[]{}"=.,-0\n\\\0']) + text[at + rng.randrange(4) :])
            else:
                junk = {rng.choice(keys): rng.choice(JUNK) for _ in range(rng.randint(1, 2))}
                scenario = Scenario(tomllib.loads(text)).with_settings(junk)
            outcomes.add(scenario.run(3).summary()["status"])
        except InputError:
            outcomes.add("refused")
    assert outcomes >= {"completed", "refused"}


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame, sparse.csr_array])
def test_markets_that_print_alike_are_not_taken_for_each_other(kind):
    before, after = np.ones((2, 70, 70))
    after[35, 35] = 9
    scenario = Scenario({"market": {"valuations": kind(before)}})
    assert scenario.market.valuations[35, 35] == 1
    assert scenario.with_settings({"steps": 5}).market is scenario.market
    assert scenario.with_settings({"market.valuations": kind(after)}).market.valuations[35, 35] == 9


def test_a_setting_replaces_the_keys_that_it_leaves_without_a_use():
    assert load_scenario("ces-cafe", {"market.utility": "linear"}).market.is_linear_fisher
    assert set(load_scenario("ces-cafe", {"market.elasticity": 4}).market.rho) == {F(3, 4)}
    assert load_scenario("textbook", {"market.endowments": 1}).market.supplies.tolist() == [2, 2, 2]
