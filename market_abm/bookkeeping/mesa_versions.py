"""What it takes to be a good Mesa model from 3.3 to 3.5. All that Mesa 4 would change is in this file."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from typing import Any

import mesa


class PortableModel(mesa.Model):
    """A Mesa model that can jump ahead in time, survives an error in `step`, and is freed when dropped."""

    def __init__(self, seed: int) -> None:
        super().__init__(rng=seed)
        self._agents_made = 0

    def register_agent(self, agent: Any) -> None:
        # Mesa 3.3 numbers agents from a class-level table, which keeps every model alive and is lost in a pickle.
        if getattr(mesa.Agent, "_ids", {}).pop(self, None) is not None:
            self._agents_made += 1
            agent.unique_id = self._agents_made
        super().register_agent(agent)

    def set_clock(self, steps: int) -> None:
        """Make Mesa's own counters read `steps`, as if `step` had been called that often."""
        self.steps = steps
        if hasattr(self, "time"):  # from Mesa 3.4
            self.time = float(steps)
        if hasattr(self, "_default_schedule"):
            from mesa.time import EventGenerator, Priority, Schedule

            self._default_schedule.stop()
            events = self._event_list._events  # 3.5.0 has no method that drops the cancelled ones
            events[:] = [event for event in events if not event.CANCELED]
            heapq.heapify(events)
            every_step = Schedule(interval=1.0, start=steps + 1.0)
            self._default_schedule: Any = EventGenerator(self, self._do_step, every_step, Priority.HIGH).start()

    def has_own_schedule(self) -> bool:
        """Whether the user has replaced `step`, or put events of their own on Mesa 3.5's clock."""
        return self.step != self._wrapped_step or (hasattr(self, "_default_schedule") and len(self._event_list) > 1)

    def reset_rng(self, rng: Any = None) -> None:
        """Reseed Mesa's generator and, if a seed is given, the random choices of the rounds to come."""
        super().reset_rng(rng)
        self._reseed(rng)

    def reset_randomizer(self, seed: Any = None) -> None:
        """Like `reset_rng`, for Mesa's other generator."""
        super().reset_randomizer(seed)
        self._reseed(seed)

    def _reseed(self, rng: Any) -> None:
        raise NotImplementedError

    def _do_step(self) -> None:
        # Only Mesa 3.5 calls this. There, an error would cancel all later steps without a word.
        steps = self.steps
        try:
            super()._do_step()
        except BaseException:
            self.set_clock(steps)
            raise


def add_row(collector: Any, step: int, row: Mapping[str, Any]) -> None:
    """Add to a data collector's model variables, without Mesa's deep copies."""
    for name, value in row.items():
        collector.model_vars[name].append(value)
    if hasattr(collector, "_collection_steps"):  # from Mesa 3.4, `batch_run` finds a row by its time
        collector._collection_steps.append(float(step))


def drop_row(collector: Any, place: int) -> None:
    """Undo one `add_row`."""
    for column in collector.model_vars.values():
        del column[place]
    if hasattr(collector, "_collection_steps"):
        del collector._collection_steps[place]
