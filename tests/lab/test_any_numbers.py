"""Whatever numbers a teacher types, prices arrive or the page says why not, and the bundles are on the chart."""

import os

import numpy as np
import pytest
from playwright.sync_api import expect

from market_abm import Scenario, load_scenario
from market_abm.scenario.bundled import catalogue
from tests.lab.browsing import button, field, open_tab, settle, show_view

LESSONS = sorted(entry.name for entry in catalogue() if entry.group == "lessons")
SEEDS = int(os.environ.get("MARKET_ABM_LESSON_EDITS", "1"))
BUNDLES_OFF_THE_CHART = """() => [...document.querySelectorAll(":is(#choice, #box) .bundle")].flatMap((mark) => {
    const [own, chart] = [mark, mark.ownerSVGElement].map((part) => part.getBoundingClientRect());
    const [x, y] = [own.x + own.width / 2, own.y + own.height / 2];
    return x >= chart.left && x <= chart.right && y >= chart.top && y <= chart.bottom ? [] : [[x, y]];
})"""


def random_edits(name, seed):
    """Money and goods each change their scale by up to three powers of ten, and every number by a factor of its own."""
    rng, market = np.random.default_rng([seed, *name.encode()]), load_scenario(name).market
    money, goods = 10 ** rng.uniform(-2, 3, 2)
    tables = {"valuations": market.valuations * (money / goods if market.keeps_money else 1)}
    if market.is_exchange:
        tables["endowments"] = market.endowments * goods
    else:
        tables |= {"budgets": market.budgets * money, "supplies": market.supplies * goods}
    edits = {}
    for key, table in tables.items():
        for place, number in np.ndenumerate(table * 3 ** rng.uniform(-1, 1, table.shape)):
            edits[".".join(["market", key, *map(str, place)])] = f"{number:.2g}"
    for number, event in enumerate(load_scenario(name).spec.events):
        edits[f"events.{number}.supply"] = f"{float(event.supply) * goods:.2g}"
    return edits


def type_in(page, edits):
    """Fill in cells, and return the run that results. The first is unfinished until the end, which spares many runs."""
    open_tab(page, "Market")
    script = """(edits) => edits.forEach(([key, text]) => {
        const cell = document.querySelector(`[data-field="${key}"]`);
        cell.value = text;
        cell.dispatchEvent(new Event("input", { bubbles: true }));
    })"""
    asked = []
    page.on("request", lambda sent: sent.url.endswith("/api/run") and asked.append(sent))
    first, *others = map(list, edits.items())
    page.evaluate(script, [[first[0], "1/"], *others, first])
    page.wait_for_timeout(300)
    settle(page)
    return Scenario(asked[-1].post_data_json["document"]).run(engine="agents")


@pytest.mark.parametrize("name", LESSONS)
def test_random_edits_of_a_lesson_arrive_or_say_why_not(visit, lab_address, name):
    page = visit(f"{lab_address}#{name}")
    show_view(page, "A buyer's choice")
    for seed in range(SEEDS):
        run, note = type_in(page, random_edits(name, seed)), page.locator("#fitted")
        said = note.inner_text() if note.is_visible() else ""
        expect(page.locator("#problem")).to_have_count(0)
        if not run.equilibria:
            assert "no equilibrium" in said.lower()
        elif not (run.status == "completed" and (run.largest_gap <= 0.05 or run.binding_limits)):
            check_the_reason(said, run)
        for end in ("Home", "End"):
            page.get_by_role("slider", name="Step", exact=True).press(end)
            settle(page)
            assert page.evaluate(BUNDLES_OFF_THE_CHART) == []
            assert run.status == "diverged" or run.market.has_ties or page.locator("#choice .bundle").count() == 1


def check_the_reason(said, run):
    if "unstable" in said:
        assert not any(found.stable for found in run.equilibria)
    elif "is free" in said:
        assert run.equilibrium.prices.min() == 0
    else:
        assert "No step size that the lab tried" in said


def test_where_only_another_rule_arrives_it_is_offered(visit, lab_address):
    page = visit(f"{lab_address}#lesson-10")
    open_tab(page, "Rules")
    field(page, "auctioneer.price_ceiling").fill("")
    assert type_in(page, {"market.supplies.0": "0.01", "market.supplies.1": "1000"}).largest_gap > 0.05
    button(page, "Use it").click()
    expect(field(page, "auctioneer.rule")).to_have_value("multiplicative")
    assert type_in(page, {"market.budgets.0": "61"}).prices[-1] == pytest.approx([6067, 0.0403], rel=0.01)


def test_large_endowments_take_no_price_below_zero(visit, lab_address):
    page = visit(f"{lab_address}#lesson-8")
    edits = {f"market.valuations.{i}.{j}": "0.5" for i in (0, 1) for j in (0, 1)}
    run = type_in(page, edits | {f"market.endowments.{i}.{j}": ("100", "50")[j] for i in (0, 1) for j in (0, 1)})
    assert run.prices[-1] == pytest.approx([0.5, 1], rel=0.01) and run.steps <= 200
    expect(page.locator("#fitted")).to_contain_text("has fitted the step size")
    button(page, "Don't fit").click()
    expect(field(page, "auctioneer.step_size")).to_have_value("0.04")


def test_what_the_user_has_set_is_kept_and_a_link_remembers_which(visit, lab_address):
    page = visit(f"{lab_address}#lesson-7")
    open_tab(page, "Rules")
    field(page, "steps").fill("77")
    first = type_in(page, {"market.budgets.0": "100000"})
    second = type_in(visit(page.url), {"market.budgets.0": "1"})
    assert (first.steps, second.steps) == (77, 77)
    assert first.prices[-1] == pytest.approx(5000, rel=0.01) and second.prices[-1] == pytest.approx(0.05, rel=0.01)
    assert type_in(page, {"market.budgets.0": "100"}).settings.price_rule.step_size == 0.2
