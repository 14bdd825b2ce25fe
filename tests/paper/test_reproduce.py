import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from market_abm import solve
from market_abm.paper import parts
from market_abm.paper.page import write_page
from market_abm.paper.reproduction import Reproduction
from market_abm.scenario.bundled import bundled_files
from market_abm.sweeps.grid import load_grid
from market_abm.sweeps.running import player
from tests.sweeps.support import STEP, command, rows_in, write


def test_the_synthetic_grid_is_the_papers():
    grid = load_grid("paper-synthetic", {})
    keys = ("market.utility", "market.random.distribution", "market.random.buyers", "market.random.goods", STEP)
    runs = [tuple(map(grid.settings(point).get, keys)) for point in grid.points_by_market()]
    distributions = ("uniform", "lognormal", "exponential", "truncated-normal", "integers")
    paper = product(("linear", "quasi-linear"), distributions, (10, 20, 30, 40), (2e-5, 4e-5, 6e-5))
    assert sorted(runs) == sorted((utility, values, n, 2 * n, step) for utility, values, n, step in paper)
    assert grid.base.steps == 200_000
    assert grid.base._settings().initial_prices.tolist() == [1 / 20] * 20


@pytest.mark.parametrize("name", ["step-size-sweep", *(f"paper-{p.name}" for p in parts.PARTS if not p.needs_ratings)])
def test_a_bundled_sweep_is_also_a_plain_scenario(name):
    grid = load_grid(bundled_files()[name], {})
    assert grid.size > 1
    assert grid.base.run(3).status == "completed"


def test_a_quick_reproduction(capsys):
    code, facts, err = command(capsys, "reproduce", "--quick", "--workers", 1, "--no-plots")
    assert code == 0
    assert "MovieTweetings" in err
    assert {part["name"]: part["runs"] for part in facts["parts"]} == {
        "synthetic": 12,
        "rules": 36,
        "movies": 0,
        "cycling": 4,
        "tightness": 5,
        "adaptive": 10,
        "comparison": 16,
        "near-linear": 35,
    }
    short_of_reproduced = dict.fromkeys(("price-floor", "codenotti", "cheung-2019", "cole-tao"), ("not tested",))
    short_of_reproduced |= dict.fromkeys(("avigdor-elgrabli", "goktas"), ("consistent with",))
    for claim in facts["claims"]:
        expected = short_of_reproduced.get(claim["name"], ("reproduced", "measured"))
        assert claim["verdict"] in (("not run",) if claim["part"] == "movies" else expected)

    # The multiplicative run at 10 x 20, again in plain NumPy with the paper's step of m eta / B.
    market = load_grid("paper-rules", {}).base.with_settings({"market.utility": "quasi-linear"})
    values, budgets, prices = market.market.valuations, market.market.budgets, np.full(20, 1 / 20)
    for _ in range(60_000):
        rates = values / prices
        spending = np.bincount(rates.argmax(axis=1), budgets * (rates.max(axis=1) >= 1), 20)
        prices = prices * (1 + 20 * 2e-5 / budgets.sum() * (spending / prices - 1))
    wanted = {"market.utility": "quasi-linear", "auctioneer.rule": "multiplicative", "cases.variant": "plain"}
    rows = rows_in(Path(facts["folder"], facts["parts"][1]["results"]).parent)
    row = next(row for row in rows if wanted.items() <= row.items())
    assert float(row["final_error"]) == pytest.approx(
        ((prices - market.model().equilibrium.prices) ** 2).sum(), rel=1e-4
    )

    work = Reproduction(Path(facts["folder"]), ["synthetic", "rules", "adaptive", "comparison"], True, None)
    drawn = []
    for part in (part for part in parts.PARTS if part.name in work.grids):
        work.play(part.name, lambda *_: pytest.fail("a finished run was played again"))
        drawn += [plate.name for plate in part.plates(work.done[part.name].runs, work.grids[part.name].base)]
    assert {"floors", "errors-quasi-linear-exponential", "variants", "rules-exponential", "adaptive"} < set(drawn)
    assert drawn[-2:] == ["comparison", "near-linear"]

    # An additive step is stable just below 2 over the steepest slope of excess demand, which has a closed form.
    limit, runs = work.grids["near-linear"].base, work.done["near-linear"].runs
    for run in runs[runs.market != "linear"].to_dict("records"):
        market, s = limit.market.replace(rho=run["market.rho"]), 1 / (1 - run["market.rho"])
        found = solve(market)
        units, prices = found.allocation, found.prices
        slopes = s * np.diag(1 / prices) + (1 - s) * units.T @ (units / market.budgets[:, None])
        assert (run["final_error"] < 1e-12) == (run["step_size"] < 2 / np.linalg.eigvalsh(slopes).max())


def test_each_row_of_table_1_is_run_under_its_own_rule():
    grid = load_grid("paper-comparison", {"sweep.replications": 1})
    rules = set()
    for point in grid.points_by_market():
        scenario = grid.base.with_settings(grid.settings(point))
        rule, authors = scenario.spec.auctioneer, grid.cells(point)["cases.row"].partition(": ")[0]
        rules.add((authors, rule.rule, rule.excess_cap, bool(rule.price_floor), scenario.market.is_exchange))
    assert rules == {
        ("Codenotti et al. 2005", "additive", None, True, True),
        ("Avigdor-Elgrabli et al. 2014", "multiplicative", None, False, False),
        ("Cole and Fleischer 2008", "multiplicative", 1, False, True),
        ("Cheung et al. 2012", "multiplicative", 1, False, False),
        ("Cheung et al. 2019", "entropic", 1, False, False),
        ("Cheung et al. 2019, Leontief", "entropic", 1, False, False),
        ("Goktas et al. 2023", "entropic", 1, False, False),
        ("Cole and Tao 2019", "entropic", 1, True, False),
        ("Nan, Gao and Kroer 2025", "additive", None, False, False),
    }


def test_chosen_parts_give_a_self_contained_page_and_figures_for_print(capsys):
    code, facts, _ = command(capsys, "reproduce", "Tightness", "cycling", "--workers", 1, "--out", "out")
    assert code == 0
    assert json.loads(Path("out/summary.json").read_text())["claims"] == facts["claims"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count('<span class="verdict reproduced">') == 2
    assert [source[:11] for source in re.findall(r'src="([^"]*)"', page)] == ["data:image/"] * 2
    links = re.findall(r'<a href="([^"#]+)"', page)
    assert len(links) == 6
    assert all(Path("out", link).is_file() for link in links)
    assert Path("out/figures/cycling.pdf").read_bytes().startswith(b"%PDF")


def test_text_stays_text_on_the_page():
    claim = dict.fromkeys(("claim", "test", "measured", "note", "verdict"), "<b>tea</b>") | {"part": "one"}
    part = {"name": "one", "title": "<b>tea</b>", "note": "<b>tea</b>", "runs": 0, "results": None}
    write_page(Path("page.html"), {"quick": False, "scale": "", "parts": [part], "claims": [claim]}, {})
    page = Path("page.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;tea" in page


def test_the_movie_part_takes_any_ratings_file():
    ratings = np.random.default_rng(0).integers(1, 11, (26, 25))
    lines = "".join(
        f"{user}::{movie:07}::{rating}::{1_365_000_000 + user}\n" for (user, movie), rating in np.ndenumerate(ratings)
    )
    work = Reproduction(Path("out"), ["movies"], False, Path(write(lines, "ratings.dat")))
    with player(1, None, pytest.fail) as play:
        work.play("movies", play)
    summary, runs = work.save(plots=False), work.done["movies"].runs
    assert summary["parts"][0]["note"].startswith("26 raters and 25 movies")
    assert runs.last_step.tolist() == [8_000] * 5 + [70_000] * 5
    assert runs.step_size.tolist()[:5] == pytest.approx([1e-6, 2e-6, 3e-6, 25 * 2e-6, 25 * 2e-6])
    assert all(claim["measured"] for claim in summary["claims"])
    assert len(list(parts.PARTS[2].plates(runs, work.grids["movies"].base))) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sinthetic"], 'Did you mean "synthetic"'),
        (["--ratings", "absent.dat"], "is not a file"),
        (["--ratings", "few.dat"], "min_ratings"),
        (["--out", "few.dat"], "is a file"),
    ],
)
def test_bad_input_is_refused_before_any_run(capsys, arguments, message):
    write("1::0000001::5::1\n2::0000001::7::1\n", "few.dat")
    code, _, err = command(capsys, "reproduce", *arguments)
    assert code == 2
    assert message in err
    assert not Path("runs").exists()
