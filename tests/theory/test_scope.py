"""The theory says nothing of markets and price rules that the paper does not treat."""

import inspect
import json
from dataclasses import dataclass

import pytest

from market_abm import InputError, Market, MarketModel, theory
from market_abm.rules.prices import PriceRule
from market_abm.theory.verdicts import envelope_if_defined, judge

FORMULAS = [name for name in theory.__all__ if inspect.isfunction(getattr(theory, name))]
TWINS = Market([[0.5, 0.5]])


class OtherMarket(Market):
    is_linear_fisher = False


@dataclass(frozen=True)
class RuleWithMore(PriceRule):
    pinned_good: int | None = None


def verdicts_on(market, rule):
    run = MarketModel(TWINS, 0.01, initial_prices="lower-bound").run(5)
    return judge(market, rule, run.settings.initial_prices, 0, (), run.record, run.observed)


@pytest.mark.parametrize("name", FORMULAS)
def test_every_formula_refuses_other_markets(name):
    formula = getattr(theory, name)
    required = [p for p in inspect.signature(formula).parameters.values() if p.default is p.empty]
    with pytest.raises(InputError, match="does not cover this market"):
        formula(OtherMarket([[1, 1]]), *[0.001] * (len(required) - 1))


@pytest.mark.parametrize(
    ("market", "rule", "words"),
    [
        (OtherMarket([[1, 1]]), PriceRule(0.01), "all linear or all quasi-linear"),
        (TWINS, PriceRule(0.01, "extragradient"), "the extragradient rule"),
        (TWINS, RuleWithMore(0.01, pinned_good=0), '"pinned_good" setting'),
    ],
)
def test_an_uncovered_run_gets_a_plain_verdict_and_no_bounds(market, rule, words):
    verdicts = verdicts_on(market, rule)
    assert verdicts.headline.startswith("The paper's theory does not cover this run")
    assert words in verdicts.headline
    assert not verdicts.applies and not verdicts.band.covered
    assert [(bound.proven, bound.held) for bound in verdicts.bounds] == [(False, None)] * 4
    assert (verdicts.envelope, verdicts.our_lower_bound, verdicts.fall) == (None, None, None)
    assert envelope_if_defined(market, rule, [0.5, 0.5]) is None
    assert (json.loads(json.dumps(verdicts.to_dict(), allow_nan=False))["step_limit"] is None) == (market is not TWINS)


def test_a_setting_at_its_default_changes_nothing():
    assert verdicts_on(TWINS, RuleWithMore(0.01)).applies
