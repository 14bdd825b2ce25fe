"""What it takes to be a good Mesa model from 3.3 to 3.5, kept apart from the economics."""

from __future__ import annotations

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
            from mesa.time import Priority, Schedule

            self._default_schedule.stop()
            self._event_list.compact()
            self._default_schedule: Any = self.schedule_recurring(
                self._do_step, Schedule(interval=1.0, start=steps + 1.0), Priority.HIGH
            )

    def has_own_schedule(self) -> bool:
        """Whether the user has replaced `step`, or put events of their own on Mesa 3.5's clock."""
        return self.step != self._wrapped_step or (hasattr(self, "_default_schedule") and len(self._event_list) > 1)

    def _do_step(self) -> None:
        # Only Mesa 3.5 calls this. There, an error would cancel all later steps without a word.
        steps = self.steps
        try:
            super()._do_step()
        except BaseException:
            self.set_clock(steps)
            raise
