"""How many of the paper's runs each bound covers, and how far each is from what happened."""

from __future__ import annotations

import numpy as np
import pandas as pd

from market_abm.paper.convergence import additive
from market_abm.paper.evidence import MEASURED, Claim, Finding, number, ratio, span, tally
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.jobs import Job, jobs_of
from market_abm.sweeps.worker import prepared
from market_abm.theory.falls import OURS


def with_promises(runs: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The runs, with what is proved of each: the paper's squared error, and the width and first step of our band."""
    promises = {}
    for job in jobs_of(grid, set(runs.run) - set(additive(runs).run)):
        assert isinstance(job, Job), "a reproduction with a failed run is refused before this"
        model = prepared(job).model
        theory = model.run(0).theory
        radius = theory.envelope.radius if theory.applies and theory.envelope else None
        band = (theory.band.accuracy, theory.band.from_step) if theory.band and theory.band.covered else (None, None)
        promises[job.run] = (radius, *band)
    columns = ["radius", "band", "band_from_step"]
    return runs.join(pd.DataFrame.from_dict(promises, "index", float, columns), on="run")


def _times(factors: np.ndarray) -> str:
    return f"{span(factors)} times (median {number(float(np.median(factors)))})"


def _coverage(runs: pd.DataFrame) -> Finding:
    runs = additive(runs)
    papers, ours = runs[runs.radius.notna()], runs[runs.band.notna()]
    measured = f"The paper's theorem covers {tally(runs.radius.notna(), 'run')}"
    if len(papers):
        measured += f", and allows {_times(np.sqrt(ratio(papers.radius, papers.floor)))} the distance of the floor"
    measured += f". The price band ({OURS}) covers {tally(runs.band.notna(), 'run')}"
    if not len(ours):
        return Finding(MEASURED, f"{measured}.")
    factors = ratio(ours.band, ours.largest_relative_gap)
    measured += f". It allows a gap of {span(100 * ours.band)}%, which is {_times(factors)} the largest last gap."
    arrived = (ours.band_from_step <= ours.last_step).to_numpy(dtype=bool)
    return Finding(MEASURED, measured, f"It is proved to hold by the last step in {tally(arrived, 'such run')}.")


COVERAGE = Claim(
    "coverage",
    "Not in the paper: how many runs each bound covers, and how far it is from what happened.",
    "Where its hypotheses hold, the distance from equilibrium that a bound allows, over that which the run shows.",
    _coverage,
)
