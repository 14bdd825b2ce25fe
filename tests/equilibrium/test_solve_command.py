"""What `market-abm solve` says and writes, and the equilibria that a run folder keeps."""

import json
from pathlib import Path

import pandas as pd
import pytest

from market_abm import Market, MarketModel, load_run
from market_abm.equilibrium import equilibria_of, solver

GALE = '[market]\nutility = "leontief"\nvaluations = [[2, 1], [1, 2]]\nendowments = [[1, 0], [0, 1]]\n'
NONE = "[market]\nvaluations = [[1, 0], [0, 1]]\nendowments = [[1, 1], [0, 1]]\n"
PLUGIN = """
from market_abm import Preferences

class Halves(Preferences):
    def utility(self, bundle):
        return bundle.prod()

    def demand(self, prices, income):
        return income / len(prices) / prices
"""


def test_it_says_who_gets_what(cli):
    assert cli("solve", "textbook").out.splitlines()[1:4] == [
        "In equilibrium, tea costs 52.17, coffee costs 26.09 and cake costs 21.74.",
        "  Ann gets 1 of tea and 0.3 of coffee.",
        "  Bob gets 0.7 of coffee and 1 of cake.",
    ]
    facts = json.loads(cli("solve", "textbook", "--json").out)
    assert facts["equilibria"] == [{"prices": facts["prices"], "stable": True}]


def test_an_exchange_economy_in_units_of_its_numeraire(cli):
    Path("gale.toml").write_text(GALE + '[auctioneer]\nnumeraire = "Good 2"\n')
    done = cli("solve", "gale.toml", "--json", "--out", "solved")
    facts = json.loads(done.out)
    assert facts["equilibria"] == [{"prices": [1, 1], "stable": False}]
    assert [one["prices"] for one in facts["boundary_equilibria"]] == [[0, 1], [1, 0]]
    assert (facts["exact_prices"], facts["budgets"], facts["pacing"]) == (["1", "1"], [1, 1], [None, None])
    assert "unstable" in done.err
    assert pd.read_csv("solved/equilibria.csv")["price"].tolist() == [1, 1, 0, 1, 1, 0]
    assert pd.read_csv("solved/buyers.csv")["utility"].tolist() == pytest.approx([1 / 3, 1 / 3])


def test_no_equilibrium_is_an_answer(cli):
    Path("none.toml").write_text(NONE)
    usual = json.loads(cli("solve", "textbook", "--json", "--out", "solved").out)
    done = cli("solve", "none.toml", "--json", "--out", "solved")
    facts = json.loads(done.out)
    assert (done.code, facts["equilibria"], facts["complete"], facts["prices"]) == (0, [], True, None)
    assert facts.keys() == usual.keys()
    assert "none exists" in done.err
    assert not Path("solved/prices.csv").exists()


def test_a_plugins_utility(cli):
    Path("halves.py").write_text(PLUGIN)
    Path("own.toml").write_text('[market]\nutility = "Halves"\nvaluations = [[2, 1], [1, 0]]\n')
    done = cli("solve", "own.toml", "--plugin", "halves.py", "--json")
    assert json.loads(done.out)["prices"] == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize(
    "market",
    [
        Market([[2, 1], [1, 2]], utility="leontief", endowments=[[1, 0], [0, 1]]),
        Market([[1, 0], [0, 1]], endowments=[[1, 1], [0, 1]]),
        Market([[1, 1, 1], [2, 2, 1]], supplies=[1, 1, 9], utility="leontief"),
    ],
    ids=["corners", "none", "continuum"],
)
def test_a_run_folder_keeps_all_that_is_known(market, tmp_path, monkeypatch):
    def summary(known):
        each = [(one.prices.tolist(), one.allocation.tolist(), one.stable, one.certified) for one in known]
        return each, [one.prices.tolist() for one in known.boundary], known.complete, known.describe()

    MarketModel(market, step_size=0.001).run(3).save(tmp_path / "run")
    monkeypatch.setattr(solver, "equilibria", lambda *_, **__: pytest.fail("solved"))
    reopened = load_run(tmp_path / "run").market
    assert reopened is not market
    assert summary(equilibria_of(reopened)) == summary(equilibria_of(market))
