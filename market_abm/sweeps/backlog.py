"""The jobs that remain, shared among the workers."""

from __future__ import annotations

import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence

from market_abm.sweeps.jobs import Job
from market_abm.sweeps.measures import Outcome, failure

_AIM_SECONDS = 0.25  # long enough to repay sending a batch, short enough to lose little
_MOST_IN_A_BATCH = 64
_MOST_LOSSES = 3


class Backlog:
    """Hands out jobs, which are made only as they are asked for, and takes in outcomes. Any thread may call it."""

    def __init__(self, jobs: Iterator[Job | Outcome], count: int, keep: Callable[[list[Outcome]], None]) -> None:
        self.remaining = count
        self._jobs, self._keep = jobs, keep
        self._returned: deque[Job] = deque()
        self._losses: Counter[int] = Counter()
        self._seconds_each = _AIM_SECONDS
        self._making, self._keeping = threading.Lock(), threading.Lock()
        self.over = threading.Event()
        self.error: BaseException | None = None

    def batch_size(self, workers: int) -> int:
        """Batches shrink towards the end, so that all workers finish together."""
        by_time = int(_AIM_SECONDS / max(self._seconds_each, 1e-6))
        return max(1, min(by_time, self.remaining // (4 * workers), _MOST_IN_A_BATCH))

    def take(self, count: int) -> list[Job]:
        """Up to `count` jobs. None may be left while others are still out, and those can come back."""
        batch: list[Job] = []
        with self._making:
            while len(batch) < count and not self.over.is_set():
                job = self._returned.popleft() if self._returned else next(self._jobs, None)
                if job is None:
                    break
                if isinstance(job, Job):
                    batch.append(job)
                else:
                    self.keep([job])
        return batch

    def keep(self, outcomes: list[Outcome]) -> None:
        with self._keeping:
            if not self.over.is_set():
                self._keep(outcomes)
                self.remaining -= len(outcomes)
                if not self.remaining:
                    self.over.set()

    def settle(self, batch: Sequence[Job], outcomes: list[Outcome], seconds: float) -> None:
        """Keep what a worker played of its batch, and take back the rest."""
        self._seconds_each = seconds / len(outcomes)
        self._returned.extend(batch[len(outcomes) :])
        self.keep(outcomes)

    def after_loss(self, batch: Sequence[Job]) -> list[list[Job]]:
        """The batches to try after this one's worker died. Each job goes alone, so only a deadly one fails."""
        self._losses.update(job.run for job in batch)
        for job in batch:
            if self._losses[job.run] >= _MOST_LOSSES:
                self.keep([failure(job.run, "Each worker that tried this run died. It may need more memory.")])
        return [[job] for job in batch if self._losses[job.run] < _MOST_LOSSES]

    def stop(self, error: BaseException | None = None) -> None:
        """Hand out and keep nothing more. Returns once no outcome is being written."""
        with self._keeping:
            if not self.over.is_set():
                self.error = error
                self.over.set()
