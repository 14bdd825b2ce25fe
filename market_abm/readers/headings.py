"""What the words at the head of a column or row say about it."""

from __future__ import annotations

import re
from typing import Literal

Role = Literal["buyer", "good", "value", "name", "index", "budget", "supply", "total", "remark", ""]

_WORDS: dict[Role, str] = {
    "buyer": "buyer user uid agent bidder person people student customer client respondent participant consumer player "
    "voter advertiser household member subject rater reviewer shopper employee kunde käufer acheteur comprador",
    "good": "good item iid product movie film course object resource title book song article sku asin isbn keyword "
    "paper submission",
    "value": "value val valuation rating score bid utility utilities point star preference wtp willingnesstopay",
    "name": "name firstname lastname fullname surname label nom nombre nome naam who",
    "index": "id index idx no nr number row # unnamed0 level0",
    "budget": "budget",
    "supply": "supply supplies totalsupply capacity capacities",
    "total": "total grandtotal subtotal rowtotal columntotal sum summe gesamt somme totale totaal suma итого 合计 合計 "
    "average avg mean",
    "remark": "timestamp time date datetime createdat updatedat email emailaddress comment note remark",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_UNIT = re.compile(r"(?<=\w)\s*(?:[(\[].*[)\]]|[ _](?:in )?(?:usd|eur|gbp|[$€£]))$")
_SEPARATORS = re.compile(r"[\s_.:*-]+")
_QUALIFIER = re.compile(r"(?<=.)(?:id|name|number|nr|no|code|index|idx|key)s?$")
_ID = re.compile(r"(?i:(?:^|[\s_.-])id)$|[a-z]I[dD]$")
_BUDGET = re.compile(r"[\w -]+[ _-]budget|budget[ _-]?(?:\d{4}|amount|cap|limit|per[ _-]\w+)")
_LONGEST = 40


def role(heading: str) -> Role:
    """What `heading` announces, in any letter case, in the plural, or with a unit or "id" after it."""
    if len(heading) > _LONGEST or heading.isdigit():
        return ""
    phrase = _UNIT.sub("", heading.strip().casefold())
    if "budget" in phrase and _BUDGET.fullmatch(phrase):
        return "budget"
    word = _SEPARATORS.sub("", phrase)
    found = _ROLES.get(word) or _ROLES.get(word.removesuffix("s"))
    if found:
        return found
    owner = _ROLES.get(_QUALIFIER.sub("", word), "")
    if owner in ("buyer", "good"):
        return owner
    thing, _, measure = _SEPARATORS.sub(" ", phrase).partition(" ")
    if _ROLES.get(thing) in ("buyer", "good") and _ROLES.get(measure) == "value":  # as in "Book-Rating"
        return "value"
    return "index" if _ID.search(heading) else ""


def names_ids(heading: str) -> bool:
    """Whether `heading` is like "user_id" or "Item No", so that numbers under it are surely not values."""
    qualified = _QUALIFIER.search(_SEPARATORS.sub("", heading.casefold())) is not None
    return _ID.search(heading) is not None or (qualified and role(heading) in ("buyer", "good"))


def names_rows(heading: str) -> bool:
    """Whether `heading`, over a table's first column, says that the column holds names."""
    corner = re.split(r"[\\/]", heading)[0]  # as in "buyer\good"
    return role(corner) in ("buyer", "name", "index") or names_ids(heading)
