"""Every key of a scenario file. The descriptions are published in the JSON Schema that editors read."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from market_abm import limits, pasting
from market_abm.errors import InputError, one_of, quoted
from market_abm.preferences import KINDS
from market_abm.readers.options import ReadOptions
from market_abm.rules import tie_rule_names
from market_abm.rules.prices import PRICE_UPDATES, UPDATES
from market_abm.rules.prices.step_sizes import SCHEDULES
from market_abm.scenario.fields import (
    Amount,
    AmountOrWord,
    Length,
    Matrix,
    Name,
    NamesOrCount,
    Seed,
    Step,
    Table,
    Text,
    Vector,
    counts,
    words,
)
from market_abm.scenario.random_markets import DISTRIBUTIONS
from market_abm.settings.population import kind_name
from market_abm.settings.resolved import ARITHMETICS, CHOSEN_BY_AUTO, MEASURES

FORMAT = 3
"""The latest format. Each adds keys and words to the one before and changes none, so older files need no migration."""
RULE_SETTINGS = ("script", "good", "depth")


def _registered(given: Any, names: Any) -> str:
    """A name from a list that is looked up at each use, because users can add to it."""
    try:
        return one_of(given, names, "")
    except InputError as error:
        raise InputError(f"{error} {pasting.if_your_own()}") from None


RuleName = Annotated[
    str, BeforeValidator(lambda given: _registered(given, tie_rule_names())), WithJsonSchema({"enum": tie_rule_names()})
]


def _utility(given: Any) -> Any:
    """One name is respelled here. The market checks a list, since it can name the buyer at fault."""
    return given if isinstance(given, list | tuple | dict | type) else _registered(given, KINDS)


_KIND = {"enum": list(KINDS)}
_KINDS = [_KIND, {"type": "array", "items": _KIND}, {"type": "object", "additionalProperties": _KIND}]
Utility = Annotated[Any, BeforeValidator(_utility), WithJsonSchema({"anyOf": _KINDS})]
_TEXT = {"type": "string"}
_TEXTS = [_TEXT, {"type": "array", "items": _TEXT}, {"type": "object", "additionalProperties": _TEXT}]
Formulas = Annotated[Any, WithJsonSchema({"anyOf": _TEXTS})]
Nests = Annotated[Any, WithJsonSchema({"type": "array", "items": {"type": "object"}})]


def key(description: str, default: Any = None) -> Any:
    return Field(default=default, description=description)


class RandomSpec(Table):
    """A random market by the paper's recipe."""

    distribution: Annotated[str, *words(DISTRIBUTIONS)] = key("How values are drawn.", "uniform")
    buyers: Annotated[int, *counts(1, limits.MAX_BUYERS)] = key("How many buyers.", 10)
    goods: Annotated[int, *counts(1, limits.MAX_GOODS)] = key("How many goods.", 20)
    values_per_buyer: Annotated[int, *counts(1, limits.MAX_GOODS)] | None = key(
        "Make a sparse market: each buyer draws this many goods, with repeats, and values only those."
    )
    seed: Seed | None = key("The seed of this market. Default: the scenario's seed.")


class MoviesSpec(Table):
    """Treat market.file as ratings: filter them, and complete them by SoftImpute."""

    min_ratings: Length = key("Keep users and movies with at least this many ratings.", 25)


class MarketSpec(Table):
    """The buyers and goods. Give one of valuations, file and random, unless every buyer has a formula."""

    utility: Utility = key("The buyers' utility: one for all, a list, or {buyer = utility}.", "linear")
    rho: Vector = key("For CES buyers: below 1 and not 0. One number, a list, or {buyer = rho}.")
    elasticity: Vector = key("Another way to give rho: 1 / (1 - rho).")
    nests: Nests = key("For nested CES buyers: groups of goods, each with goods, and rho or utility.")
    formula: Formulas = key('For formula buyers: a utility such as "ln(x) + y". One, a list, or {buyer = formula}.')
    valuations: Matrix = key("A row for each buyer, or {buyer = {good = value}}, or one number for every pair.")
    file: Text | None = key("A table of valuations, relative to the scenario file.")
    read: ReadOptions = key("How to read the file.", ReadOptions())
    random: RandomSpec | None = key("Draw the market at random.")
    movies: MoviesSpec | None = key("Build the market from the ratings in the file.")
    budgets: Vector = key('One number, a list, {buyer = budget}, or "random". Default: the file\'s, or 1 each.')
    supplies: Vector = key("One number, a list, or {good = units}. Default: the file's, or 1 each.")
    endowments: Matrix = key("The units that each buyer owns, which make an exchange economy. Given like valuations.")
    endowments_file: Text | None = key("A table of endowments, relative to the scenario file.")
    endowments_read: ReadOptions = key("How to read the endowments' file, where it differs from read.", ReadOptions())
    goods: NamesOrCount = key("The goods' names; or their number, when valuations is one number.")
    buyers: NamesOrCount = key("The buyers' names; or their number, when valuations is one number.")
    normalize_values: bool | None = key("Scale each buyer's values to sum to 1. Default: random and movie markets.")
    normalize_budgets: bool | None = key("Scale budgets to sum to 1. Default: random budgets in a linear market.")


class AuctioneerSpec(Table):
    """How prices start and move."""

    rule: Annotated[str, *words((*PRICE_UPDATES, "auto"))] = key("The price update.", "additive")
    step_size: AmountOrWord = key('A number, "auto" (works in practice) or "safe" (proven).', "auto")
    schedule: Annotated[str, *words(SCHEDULES)] = key("How the step size changes over time.", "constant")
    stage_length: Length | None = key("Steps between changes of the step size. Default: 1, or 1000 if geometric.")
    decay: Amount = key("What the geometric schedule multiplies the step size by at each stage. Default: 0.5.")
    initial_prices: Vector = key(
        'A number, a list (entries may be like "1/2 + eta"), "budget-share", "uniform", "lower-bound" or '
        '"equilibrium".',
        "budget-share",
    )
    excess_cap: Amount = key("Count excess demand as at most this many times the supply.")
    price_floor: Amount = key("Keep prices at least this high.")
    price_ceiling: Amount = key("Keep prices at most this high.")
    updates: Annotated[str, *words(UPDATES)] = key("All prices in a round, or one, in order or at random.", "all")
    numeraire: Name | None = key("In an exchange economy, the good whose price stays at its initial value.")

    @property
    def chooser(self) -> Literal["given", "default", "auto"]:
        """Who chooses the price rule. A step size or a schedule of the user's is meant for the additive rule."""
        if self.rule == "auto":
            return "auto"
        is_tuned = any(getattr(self, key) != default for key, default in CHOSEN_BY_AUTO.items())
        return "given" if is_tuned or "rule" in self.model_fields_set else "default"


def _kinds_of_buyer(given: Any) -> str | dict[str, str]:
    if isinstance(given, dict):
        return {str(buyer): kind_name(kind, "buyer", quoted(buyer)) for buyer, kind in given.items()}
    return kind_name(given, "buyer", "")


_NAME_OF_A_KIND = {"type": "string"}


class AgentsSpec(Table):
    """Which kinds of agent there are."""

    auctioneer: Annotated[str, BeforeValidator(lambda given: kind_name(given, "auctioneer", ""))] = key(
        'The kind of auctioneer: "plain", "momentum", or your own.', "plain"
    )
    buyers: Annotated[
        Any,
        BeforeValidator(_kinds_of_buyer),
        WithJsonSchema({"anyOf": [_NAME_OF_A_KIND, {"type": "object", "additionalProperties": _NAME_OF_A_KIND}]}),
    ] = key('The kind of all buyers, or {buyer = kind}: "plain", "inattentive", or your own.', "plain")
    settings: dict[str, Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean"]})]] = key(
        "Settings of those kinds, such as inertia and attention.", {}
    )


class ScriptLine(Table):
    """What one buyer does at one step."""

    step: Step = Field(description="The step whose prices the buyer answers.")
    buyer: Name = Field(description="The buyer's name.")
    choice: Name | None = key('The good that gets the whole budget, or "(keep)".')
    shares: dict[str, Amount] | None = key("Shares of the budget by good, which sum to 1.")


class TiesSpec(Table):
    """What buyers do when several options are equally good."""

    rule: RuleName | None = key(
        'The rule for all, or for the coalition. Default: "first", or "scripted" with a script.'
    )
    tolerance: Amount = key("Options within this share of the best are ties. Default: 1e-12, or 0 if exact.")
    buyers: dict[str, RuleName] = key("Rules for single buyers, by name.", {})
    coalition: list[Name] | None = key("The buyers who follow the rule. Default: all.")
    others: RuleName = key("The rule of buyers outside the coalition.", "first")
    script: list[ScriptLine] | None = key("For scripted: the choices.")
    good: Name | None = key("For starve: the good whose price is pushed down. Default: the lowest price.")
    depth: Length | None = key("For rules that look ahead: how many steps.")
    log_limit: Annotated[int, *counts(0, limits.MAX_LOGGED_TIES)] | None = key("How many ties to log. Default: 10000.")

    def rule_settings(self) -> dict[str, Any]:
        """The keys that are given for a named rule to read."""
        return self.model_dump(include=set(RULE_SETTINGS), exclude_none=True)


class EventSpec(Table):
    """A shock. Give buyer and budget, or good and supply, or buyer, good and value or endowment."""

    step: Step = Field(description="The first step whose prices buyers answer in the changed market.")
    buyer: Name | None = key("The buyer's name.")
    good: Name | None = key("The good's name.")
    budget: Amount = key("The new budget.")
    supply: Amount = key("The new supply.")
    value: Amount = key("The buyer's new value for a unit of the good.")
    endowment: Amount = key("The units of the good that the buyer now owns.")


class QuestionSpec(Table):
    """A question for students. Its answer stays hidden until they ask for it."""

    question: Text = Field(description="What to work out or to try.")
    answer: Text = key("The answer, and why.", "")
    changes: list[Text] = key('What to change in the scenario to see the answer, such as "steps=100".', [])


class LessonSpec(Table):
    """A lesson, shown beside the run in the report and in the lab."""

    goal: Text = Field(description="What students should come away with.")
    prediction: QuestionSpec | None = key("Something to predict before looking closely.")
    look_at: list[Text] = key("What to look at.", [])
    exercises: list[QuestionSpec] = key("Questions to work through.", [])


class ScenarioSpec(Table):
    """A market-abm scenario."""

    format: Length = key("The version of the file format: the first that has all that the file uses.", 1)
    title: Text = key("Shown in lists, figures and the report.", "")
    description: Text = key("Shown in lists and the report.", "")
    steps: Step | None = key("How many rounds to play. Default: enough to settle.")
    seed: Seed = key("The seed of random tie-breaks and random markets.", 1)
    record_every: Length | None = key("Keep the prices of every so many steps. Default: all, thinned if long.")
    arithmetic: Annotated[str, *words(ARITHMETICS)] = key("Exact arithmetic uses fractions.", "float")
    measure: Annotated[str, *words(MEASURES)] = key("What the error is measured by.", "distance")
    max_digits: Annotated[int, *counts(1, limits.MAX_EXACT_DIGITS)] | None = key(
        "An exact run stops when a price needs more digits. Default: 2000."
    )
    market: MarketSpec
    auctioneer: AuctioneerSpec = AuctioneerSpec()
    agents: AgentsSpec = AgentsSpec()
    ties: TiesSpec = TiesSpec()
    events: list[EventSpec] = key("Shocks to the market.", [])
    lesson: LessonSpec | None = key("A lesson to show beside the run.")
    sweep: dict[str, Any] = key("For sweep: dotted keys with lists of values, and replications.", {})


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario file."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **ScenarioSpec.model_json_schema()}
