"""All that happens around a round: shocks before it; the record, the tie log and the checks after it."""

from market_abm.bookkeeping.recorded_model import RecordedModel, on_the_record, unless_assigned

__all__ = ["RecordedModel", "on_the_record", "unless_assigned"]
