"""How markets, equilibria and runs look in Jupyter."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from functools import singledispatch
from typing import Any

from market_abm.equilibrium import Equilibrium
from market_abm.figures.runs import figure
from market_abm.market import Market
from market_abm.report import findings, sentences
from market_abm.report.page_data import setting
from market_abm.report.pages import render
from market_abm.report.selection import choose_cast

_MOST_SHOWN = 10


@singledispatch
def html(run: Any) -> str:
    """A run's overview and findings; or a market's or an equilibrium's tables."""
    picture = base64.b64encode(figure(run)._repr_png_()).decode()
    tables = [findings.price_table(run.equilibrium, choose_cast(run).goods, run)] if run.equilibrium else []
    remarks = [*sentences.observations(run), *sentences.guarantee(run), sentences.theory_line(run), *run.notices]
    return _display("Run", "; ".join(setting(run)), tables, remarks, picture)


@html.register
def _(market: Market) -> str:
    return _display("Market", market.describe(), [findings.market_table(market, *_corner(market))], market.notices)


@html.register
def _(equilibrium: Equilibrium) -> str:
    market = equilibrium.market
    goods, buyers = _corner(market)
    tables = [findings.price_table(equilibrium, goods), findings.buyer_table(equilibrium, buyers)]
    return _display("Equilibrium", market.describe(), tables, market.notices)


def _corner(market: Market) -> tuple[list[int], list[int]]:
    """The first goods and the first buyers."""
    return list(range(min(market.n_goods, _MOST_SHOWN))), list(range(min(market.n_buyers, _MOST_SHOWN)))


def _display(
    heading: str, summary: str, tables: list[findings.Table], remarks: Iterable[str], picture: str = ""
) -> str:
    return render("notebook.html", heading=heading, summary=summary, tables=tables, remarks=remarks, picture=picture)
