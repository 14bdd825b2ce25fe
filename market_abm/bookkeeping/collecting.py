"""Mesa's data collector, which reports `round`, `prices` and `error` from step 0."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mesa

from market_abm.bookkeeping.mesa_versions import add_row, drop_row

if TYPE_CHECKING:
    from market_abm.bookkeeping.recorded_model import RecordedModel

REPORTERS = {"round": "round", "prices": "prices", "error": "error"}
# A long run's record is bounded, so the model's own collector must not grow without bound either.
_MOST_ROUNDS, _MOST_PRICES = 10_000, 1_000_000


class _OwnCollector(mesa.DataCollector):
    """The one that the model made, as opposed to one that a user put in its place."""


def new_collector(model: RecordedModel) -> mesa.DataCollector:
    """A collector with a row for where the model stands."""
    collector = _OwnCollector(model_reporters=dict(REPORTERS))
    if model.round:
        prices, error = model.prices, model.error
    else:  # step 0 as the record has it, whatever has been set by hand since
        prices = model.settings.initial_prices
        error = model.run_recorder.yardstick.error(prices)
    add_row(collector, model.round, {"round": model.round, "prices": prices.copy(), "error": error})
    return collector


def has_own_reporters(model: RecordedModel) -> bool:
    """Whether a user has replaced the collector, or made it report more."""
    if (collector := vars(model).get("datacollector")) is None:
        return False
    if type(collector) is not _OwnCollector or collector.model_reporters != REPORTERS:
        return True
    return bool(collector.agent_reporters or collector.agenttype_reporters)


def collect(model: RecordedModel) -> None:
    """Add a row for the round just played."""
    if model.departures or has_own_reporters(model):
        model.datacollector.collect(model)
    else:
        add_row(
            model.datacollector,
            model.round,
            {"round": model.round, "prices": model.prices.copy(), "error": model.error},
        )


def thin(model: RecordedModel) -> None:
    """Drop the row before the last if the run is compiled or long, unless code of the user's may want it."""
    is_long = model.round - 1 > min(_MOST_ROUNDS, _MOST_PRICES // model.market.n_goods)
    if (is_long or model.engine == "compiled") and not model.departures and not has_own_reporters(model):
        drop_row(model.datacollector, -2)
