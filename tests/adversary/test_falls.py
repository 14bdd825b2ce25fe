import json
import math
import random
import tomllib
from fractions import Fraction

import pytest

from market_abm import InputError, load_run, load_scenario
from market_abm.adversary import deepest_fall
from market_abm.adversary.falls import constructions
from market_abm.scenario.bundled import bundled_files
from tests.adversary.fall_checker import replayed_fall

WITNESSES = {2: 1, 3: 2, 4: 3, 5: 4, 6: 5, 31: Fraction("30.19"), 33: 33, 64: 65, 200: 205}


def shipped(goods):
    return tomllib.loads(bundled_files()[f"deepest-fall-{goods}"].read_text(encoding="utf-8"))


@pytest.mark.parametrize(("goods", "fall"), WITNESSES.items())
def test_each_shipped_witness_falls_as_far_as_it_says(goods, fall):
    assert replayed_fall(shipped(goods)) == fall
    run = load_scenario(f"deepest-fall-{goods}").run()
    assert (run.status, run.settings.exact, run.market.n_goods) == ("completed", True, goods)
    assert run.theory.applies
    assert not run.theory.violations
    assert run.theory.our_lower_bound.held
    assert run.theory.fall.depth == float(fall)


@pytest.mark.parametrize("goods", [4, 31, 64])
def test_a_quasi_linear_buyer_makes_the_same_fall(goods):
    document = shipped(goods)
    document["market"]["utility"] = "quasi-linear"
    assert replayed_fall(document) == WITNESSES[goods]


def test_the_checker_refuses_a_good_that_is_not_among_the_best():
    document = shipped(64)
    opening = document["ties"]["script"]
    opening[1]["shares"] = opening[0]["shares"]
    with pytest.raises(AssertionError, match="not among the best"):
        replayed_fall(document)


def test_the_command_reaches_65_with_64_goods(cli, tmp_path):
    found = json.loads(cli("deepest-fall", 64, "--trials", 2, "--out", "fall", "--json").out)
    assert (found["exact_value"], found["paper_bound"], found["our_bound"]) == ("65", 128, 31 * 64 / 30)
    assert replayed_fall(tomllib.loads((tmp_path / "fall" / "witness.toml").read_text())) == 65
    assert (tmp_path / "fall" / "bounds.png").exists()


def test_the_search_is_seeded_and_finds_the_optimum_unaided(tmp_path):
    one, other = (deepest_fall(3, trials=400, seed=5) for _ in range(2))
    assert (one.value, one.method) == (2, "search")
    assert one.run.market == other.run.market
    assert replayed_fall(tomllib.loads((one.save(tmp_path, plots=False) / "witness.toml").read_text())) == 2


@pytest.mark.parametrize("goods", [2, 9, 30, 31, 32, 47, 63, 64, 94, 124, 154, 184])
def test_the_staircase_falls_as_far_as_planned(goods):
    assert constructions.staircase(goods).fall()[0] == pytest.approx(constructions.staircase_fall(goods))


def test_the_staircase_uses_every_round_that_its_goods_can_absorb_and_nears_the_bound():
    for goods in range(2, 201):
        rounds = max(e for e in range(9) if sum(range(e, e + goods - 1)) >= 16 * goods * e)
        fall = constructions.staircase_fall(goods)
        assert math.floor(fall) == goods - 1 + rounds
        assert 0 < Fraction(31 * goods, 30) - fall <= Fraction("2.1")


def test_the_count_in_the_proof_allows_no_fall_past_31m_over_30():
    for m in range(1, 200):
        for steps in range(m + 1, 2 * m + 2):
            # The count is T - 1 <= m - 1 + (the last m - 1 rounds) / 16m + g / 4, and the fall is T - g.
            least_lift = max(0, 4 * (steps - m - sum(range(steps - m + 1, steps)) / (16 * m)))
            assert steps - least_lift <= 31 * m / 30


def test_the_count_that_ends_the_proof_holds_up_to_30_goods():
    def absorbed(goods):
        return 2 + sum(Fraction(t * t, 4 * (t - 1)) for t in range(2, goods))

    assert [goods for goods in range(2, 60) if absorbed(goods) < 4 * goods] == list(range(2, 31))


def test_no_random_attempt_falls_further_than_proven():
    rng = random.Random(1)
    for goods in range(2, 7):
        attempt = constructions.at_random(goods, 3, rng)
        for _ in range(60):
            attempt = constructions.changed(attempt, rng)
            assert attempt.fall()[0] <= goods - 1 + 1e-6


def test_no_neighbour_of_the_staircase_falls_further_than_proven():
    rng, attempt = random.Random(1), constructions.staircase(64)
    for _ in range(60):
        other = constructions.changed(attempt, rng)
        fall = other.fall()[0]
        assert fall <= 31 * 64 / 30
        attempt = other if fall > 64 else attempt


def test_one_good_is_refused():
    with pytest.raises(InputError, match="goods"):
        deepest_fall(1)


def test_the_run_of_a_fall_reopens_and_replays(tmp_path):
    run = deepest_fall(3, trials=5).run
    folder = run.save(tmp_path / "run", plots=False)
    assert (load_run(folder).prices == run.prices).all()
    assert (load_scenario(folder).run().prices == run.prices).all()
