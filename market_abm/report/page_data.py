"""A run as the plain data that the viewer draws."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market_abm.equilibrium import equilibria_of
from market_abm.errors import counted
from market_abm.numeric import plain_data
from market_abm.report.diagrams import Diagram, diagrams_of, suitable
from market_abm.report.narration import Narrator
from market_abm.report.palette import COLOURS, DRAWABLE, drawable
from market_abm.report.phrases import buyer_name, good_name, without_dust
from market_abm.report.price_path import path_in_plane
from market_abm.report.replay import Replay, Round
from market_abm.report.selection import Cast, choose_cast, ranked_rows
from market_abm.run import Run

_MOST_SENTENCES = 8_000
_MOST_POINTS = 1_600
_MOST_BANDS = 300
_MOST_WORK = 1_500_000  # see Round.work
_FEWEST_FRAMES = 4
_SKETCHED_FRAMES = 8


def story(
    run: Run,
    most_frames: int = _MOST_POINTS,
    cast: Cast | None = None,
    near: int | None = None,
    diagrams: Mapping[str, str] | None = None,
    everyone: bool = False,
) -> dict[str, Any]:
    """Lines over the whole run, and a *frame* for each round that is told. What cannot be drawn is None.

    Telling rounds is most of the work. With `near`, the story is a sketch, which tells that step and a few more.
    `diagrams` and `everyone` say which diagrams to work out, as in `diagrams_of`. Where `diagrams` is given,
    the path has contours only if it is among them.
    """
    market, cast = run.market, cast or choose_cast(run)
    ranked = ranked_rows(run, _MOST_POINTS)
    rows = np.sort(ranked)
    most_frames = min(most_frames, _MOST_SENTENCES // (len(cast.goods) + len(cast.buyers))) // 2 * 2
    prices = drawable(run.float_prices[rows[:, None], cast.goods])
    wanted = ranked[:most_frames] if near is None else _sketched(run, ranked[:most_frames], near)
    is_sketch = len(wanted) < len(ranked[:most_frames])
    with np.errstate(all="ignore"):
        drawn = diagrams_of(run, cast, diagrams or {}, everyone)
        # Nobody can move about in a sketch, so only its first frame is ever drawn.
        frames = _frames(run, cast, wanted, rows, drawn, 1 if is_sketch else len(wanted))
        fixed = {name: diagram.fixed() for name, diagram in drawn.items()}
        path = path_in_plane(run, prices, with_contours=diagrams is None or "path" in diagrams)
    envelope = run.theory.envelope if run.theory.applies else None
    return {
        "title": run.title or f"Tâtonnement in {'an exchange economy' if market.is_exchange else 'a Fisher market'}",
        "description": run.description,
        "setting": setting(run),
        "goods": [{"name": good_name(market, j), "colour": c} for j, c in zip(cast.goods, COLOURS, strict=False)],
        "buyers": [buyer_name(market, buyer) for buyer in cast.buyers],
        "otherGoods": market.n_goods - len(cast.goods),
        "otherBuyers": market.n_buyers - len(cast.buyers),
        "canKeep": market.keeps_money,
        "lastStep": run.steps,
        "frames": frames,
        "sketch": is_sketch,
        "suitable": suitable(run),
        "lookAt": (run.lesson or {}).get("look_at", []),
        **plain_data(
            {
                "epochs": [_epoch(run, number, cast) for number in range(len(run.epochs))],
                "steps": run.recorded_steps[rows],
                "prices": prices.T,
                "targets": _targets(run, rows, cast) if market.is_exchange else None,
                "errors": drawable(run.errors[rows]),
                "bands": _bands(run, cast) if len(rows) <= run.steps else None,
                "envelope": envelope(run.recorded_steps[rows]) if envelope and envelope.informative else None,
                "priceBand": _price_band(run, cast),
                "path": path,
                "diagrams": fixed,
            }
        ),
    }


def setting(run: Run) -> list[str]:
    """What was run, in a few short phrases."""
    market, settings, rule = run.market, run.settings, run.settings.price_rule
    phrases = [market.describe(), rule.describe()]
    phrases += [] if rule.numeraire is None else [f"numeraire: {good_name(market, rule.numeraire)}"]
    phrases += settings.population.describe()
    if market.has_ties and not rule.by_bids:
        phrases.append(f"ties: {settings.describe_ties()}")
    if settings.exact:
        phrases.append("exact arithmetic")
    if len(run.epochs) > 1:
        phrases.append(counted(len(run.epochs) - 1, "shock"))
    return phrases


def _epoch(run: Run, number: int, cast: Cast) -> dict[str, Any]:
    """What holds between two shocks. `equilibrium` is the nearest to its last prices, unless there is no telling."""
    epoch, yardstick = run.epochs[number], run.settings.yardstick(number)
    end = run.epochs[number + 1].start if number + 1 < len(run.epochs) else run.steps
    last = run.float_prices[np.searchsorted(run.recorded_steps, end, side="right") - 1]
    known = equilibria_of(epoch.market)
    return {
        "start": epoch.start,
        "equilibrium": drawable(yardstick.targets(last[None])[0, cast.goods] * (1 if known.isolated else np.nan)),
        "equilibria": len(known) if known.isolated else None,
        "byExcessDemand": yardstick.by_excess_demand,
        "supplies": epoch.market.supplies[cast.goods],
    }


def _targets(run: Run, rows: np.ndarray, cast: Cast) -> np.ndarray:
    """Each good's equilibrium price at each row, where that follows the level of prices and the nearest of several."""
    steps = run.recorded_steps[rows]
    targets = run.equilibrium_at(steps)[:, cast.goods]
    isolated = np.array([equilibria_of(epoch.market).isolated for epoch in run.epochs])
    shown = isolated[np.searchsorted([epoch.start for epoch in run.epochs[1:]], steps)]
    shown[-1] &= run.status != "diverged"
    return drawable(np.where(shown[:, None], targets, np.nan)).T


def _sketched(run: Run, ranked: np.ndarray, step: int) -> np.ndarray:
    """Of some ranked rows, the one nearest to a step and the next, then the few that tell most."""
    in_order = np.sort(ranked)
    nearest = abs(run.recorded_steps[in_order] - step).argmin()
    return np.array(list(dict.fromkeys([*in_order[nearest : nearest + 2], *ranked[:_SKETCHED_FRAMES]])))


def _frames(
    run: Run, cast: Cast, wanted: np.ndarray, rows: np.ndarray, diagrams: dict[str, Diagram], most_drawn: int
) -> list[dict[str, Any]]:
    """Frames for the first of the `wanted` rows, until the work is spent. Each knows its place among `rows`."""
    replay = Replay(run, cast.buyers)
    narrator = Narrator(replay, cast)
    frames: dict[int, dict[str, Any]] = {}
    work = 0.0
    for row, point in zip(wanted.tolist(), np.searchsorted(rows, wanted).tolist(), strict=True):
        if work > _MOST_WORK and len(frames) >= _FEWEST_FRAMES and not {row - 1, row + 1} & {*list(frames)[-1:]}:
            break
        told = replay.round(row)
        work += told.work
        place = {"step": told.step, "point": point, "epoch": told.epoch, "played": told.played}
        frames[row] = place | _trade(told, cast) | {"words": narrator.tell(told)}
        if diagrams and told.spending and len(frames) <= most_drawn:
            frames[row]["diagrams"] = plain_data({name: diagram.at(told) for name, diagram in diagrams.items()})
    return [frames[row] for row in sorted(frames)]


def _trade(told: Round, cast: Cast) -> dict[str, Any]:
    """Demand for the cast's goods, and flows of money as [buyer, option, money, whether in a tie].

    Buyers and options go by their place in the cast. After its buyers come all other buyers as one, and after its
    goods come all other goods as one, then keeping money.
    """
    prices = [float(told.prices.item(good)) for good in cast.goods]
    shown = {"prices": [price if abs(price) < DRAWABLE else None for price in prices]}
    if told.spending is None:
        return shown | {"demand": None, "undecided": None, "flows": None}
    market, others = told.market, len(cast.goods)
    places = {good: place for place, good in enumerate(cast.goods)} | {market.keep: others + 1}
    flows: dict[tuple[int, int], list[Any]] = {}
    for place, buyer in enumerate(cast.buyers):
        options, shares, budget, tied = told.decisions.get(buyer, ((), None, 0, False))
        for option in options:
            ends = place, places.get(option, others)
            flow = flows.setdefault(ends, [*ends, 0.0, tied])
            flow[2] += float(budget * without_dust(shares.get(option, 0), 1)) if shares else 0
    for good, place in places.items() if len(cast.buyers) < market.n_buyers else ():
        rest = float(told.spending[good]) - sum(flow[2] for flow in flows.values() if flow[1] == place)
        if rest > 1e-9 * told.spending[good]:
            flows[len(cast.buyers), place] = [len(cast.buyers), place, rest, False]

    def units(money: list[Any]) -> list[float]:
        return [
            without_dust(min(float(money[good]) / price, DRAWABLE), market.supplies.item(good)) if price else 0
            for good, price in zip(cast.goods, prices, strict=True)
        ]

    undecided = units(told.undecided) if told.step_size is None else None
    return shown | {"demand": units(told.spending), "undecided": undecided, "flows": list(flows.values())}


def _price_band(run: Run, cast: Cast) -> np.ndarray | None:
    """For each good, the low and the high price between which it must end."""
    band = run.theory.band
    return drawable(np.array([band.low, band.high]).T[cast.goods]) if band and band.covered else None


def _bands(run: Run, cast: Cast) -> dict[str, Any]:
    """The range of every step, drawn or not, in each stretch of the run."""
    record = run.record
    cuts = np.arange(0, len(record.band_steps), -(-len(record.band_steps) // _MOST_BANDS))
    return {
        "edges": np.append(record.band_steps[cuts], run.steps),
        "low": drawable(np.fmin.reduceat(record.low[:, cast.goods], cuts)).T,
        "high": drawable(np.fmax.reduceat(record.high[:, cast.goods], cuts)).T,
        "errorLow": drawable(np.fmin.reduceat(record.error_low, cuts)),
        "errorHigh": drawable(np.fmax.reduceat(record.error_high, cuts)),
    }
