"""Whole pages: one file each, with every script and style inside it."""

from __future__ import annotations

import base64
import functools
import hashlib
import json
import re
import zlib
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from market_abm.report import findings, sentences
from market_abm.report.diagrams import DIAGRAMS
from market_abm.report.page_data import story
from market_abm.report.selection import Cast, choose_cast, table_cast
from market_abm.run import Run

ASSETS = Path(__file__).with_name("assets")
_BULK = ("frames", "diagrams", "path", "shown")
_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)


def report_html(run: Run, cast: Cast | None = None, shown: dict[str, Any] | None = None) -> str:
    """The text of report.html. `shown` holds what else the lab had on its screen, as `Viewer.load` takes it."""
    cast = cast or choose_cast(run)
    picks = (shown or {}).get("look", {}).get("picks", {})
    told = story(run, cast=cast, diagrams=dict.fromkeys([*DIAGRAMS, "path"], "") | picks, everyone=True)
    parts = {"title": told["title"], "findings": findings_html(run, cast), "lesson": lesson_html(run.lesson)}
    return page(ASSETS, "report", _packed(told | {"shown": shown or {}}), **parts)


def findings_html(run: Run, cast: Cast) -> str:
    """What lies below the player: the equilibrium, and the verdicts of the theory."""
    equilibrium, (goods, buyers) = run.equilibrium, table_cast(run, cast)
    tables = [findings.market_table(run.epochs[-1].market, goods, buyers)]
    if equilibrium:
        tables += [
            findings.price_table(equilibrium, goods, run),
            findings.buyer_table(equilibrium, buyers, run),
            findings.envy_table(equilibrium, cast.buyers),
        ]
    return render(
        "findings.html",
        run=run,
        subject=_subject(run),
        tables=tables,
        observations=sentences.observations(run),
        assumptions=findings.assumptions(run),
        promises=findings.promises(run),
    )


def _subject(run: Run) -> str:
    """What the tables are about."""
    known = run.equilibria
    if not known:
        return "The market"
    if run.binding_limits:
        return f"The equilibrium without {findings.limits_of(run)}"
    if not known.isolated:
        return "One of many equilibria"
    return "The nearest equilibrium" if len(known) > 1 else "The equilibrium"


def lesson_html(lesson: Any, in_lab: bool = False) -> str:
    """A scenario's [lesson] table, with the answers folded away."""
    return render("lesson.html", lesson=lesson, in_lab=in_lab) if lesson else ""


def render(template: str, folder: Path = ASSETS, **values: Any) -> str:
    """Fill in a template. Every value is escaped unless the template marks it safe."""
    return _templates(folder).get_template(template).render(values)


def page(folder: Path, name: str, data: Any, connect: str = "'none'", **values: Any) -> str:
    """A page from NAME.html and NAME.js in `folder`. It hands `data` to its script, and may call only `connect`."""
    script = _joined_modules(folder / f"{name}.js", set())
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; "
        f"connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" left in it, nothing in a user's name can end the script element that holds the data.
    text = _json(data).replace("<", "\\u003c")
    return render(f"{name}.html", folder, policy=policy, script=Markup(script), data=Markup(text), **values)


def _json(data: Any) -> str:
    return json.dumps(data, allow_nan=False, ensure_ascii=False, separators=(",", ":"))


def _packed(told: dict[str, Any]) -> dict[str, Any]:
    """A story with its bulk compressed, for packed.js to unpack. Rounds are much alike, so they shrink to a fifth."""
    bulk = _json({key: told[key] for key in _BULK}).encode(errors="replace")
    plain = {key: value for key, value in told.items() if key not in _BULK}
    return plain | {"packed": base64.b64encode(zlib.compress(bulk)).decode()}


@functools.cache
def _templates(folder: Path) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader([folder, ASSETS])
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def _joined_modules(path: Path, seen: set[Path]) -> str:
    """A JavaScript module with those it imports put before it, since a page opened from disk cannot import any.

    The modules then share one scope, so their top-level names must differ.
    """
    path = path.resolve()
    if path in seen:
        return ""
    seen.add(path)
    source = path.read_text(encoding="utf-8")
    imported = [_joined_modules(path.parent / name, seen) for name in _IMPORT.findall(source)]
    return "".join([*imported, f"// {path.name}\n", _IMPORT.sub("", source)])
