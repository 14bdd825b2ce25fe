"""Shocks: the model moves into the market that its events lead to."""

from __future__ import annotations

from typing import TYPE_CHECKING

from market_abm.settings import starts

if TYPE_CHECKING:
    from market_abm.bookkeeping.recorded_model import RecordedModel


def apply_shocks(model: RecordedModel) -> None:
    """Let the events of the coming round act, if it has any."""
    epochs = model.settings.epochs
    if model.epoch + 1 < len(epochs) and epochs[model.epoch + 1].start <= model.round:
        enter_epoch(model, model.epoch + 1)
        model.auctioneer.prices = starts.after_shock(model.auctioneer.prices, model.market)
        model.run_recorder.latest = model.auctioneer.prices.copy()


def enter_epoch(model: RecordedModel, epoch: int) -> None:
    """Put one of `settings.epochs` in force, and have the agents read its market."""
    model.epoch, model.market = epoch, model.settings.epochs[epoch].market
    model.run_recorder.measure_by(model.settings.yardstick(epoch))
    model.auctioneer.read_market()
    for buyer in model.buyers:
        buyer.read_market()
