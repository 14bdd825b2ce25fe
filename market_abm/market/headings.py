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

# These words have no role, because each may as well name a buyer, a good or a further column of a long table.
_HINTS = {
    "party": re.compile(
        r"(?:group|team|tenant|roommate|flatmate|shop|store|firm|company|family|country|region|department|pupil|"
        r"child|heir|guest|taster|judge|trader|investor|gruppe|groupe|grupo|équipe|equipo|mieter|teilnehmer)s?"
        r"(?:name|number|nr|no)?"
    ),
    "code": re.compile(
        r"sid|pid|uin|ssn|roll(?:no|number)?|zip|plz|postcode|matric|matrikel|\w+(?:nummer|number|nr|code)"
    ),
    "budget": re.compile(
        r"(?:initial|starting|total|monthly|weekly|annual|spending|pocket|available)?(?:income|money|endowment|wealth|"
        r"cash|fund|allowance|balance|credit|token|einkommen|geld|revenu|presupuesto)s?(?:available|tospend)?"
    ),
    "supply": re.compile(
        r"(?:total|available|in|numberof)?(?:quantity|quantities|qty|stock|unit|inventory|seat|copies|amount|"
        r"available|availability|endowment|menge|bestand|quantité|cantidad)s?(?:available|instock|onhand|forsale)?"
    ),
}
_FACTS = re.compile(r"(?<![a-z])(?:age|birth|born|how old|gender|sex|duration)(?![a-z])", re.IGNORECASE)
_OUTLAY = re.compile(r"(?:total|monthly|weekly|annual)?(?:spending|spend|spent|expenditure|outlay|salary|wage)s?")
# For each survey tool, the columns by which it is known, and then the others that it adds, apart from names.
_SURVEY_TOOLS = {
    "Qualtrics": (
        r"responseid|durationinseconds|recordeddate|responseset|distributionchannel",
        r"(?:start|end)date|status|responsetype|ipaddress|progress|finished|recipient\w+|external(?:data)?reference|"
        r"location(?:latitude|longitude|accuracy)|userlanguage|qrecaptchascore|qrelevantid\w+|qtotalduration|"
        r"q\d+(?:firstclick|lastclick|pagesubmit|clickcount)",
    ),
    "SurveyMonkey": (r"collectorid", r"(?:start|end)date|ipaddress|emailaddress|customdata\d*"),
    "Microsoft Forms": (
        r"completiontime",
        r"starttime|lastmodifiedtime|totalpoints|quizfeedback|gradepostedtime",
    ),
    "LimeSurvey": (
        r"lastpage|startlanguage",
        r"submitdate|datesubmitted|seed|token|startdate|datestarted|datestamp|datelastaction|ipaddr(?:ess)?|refurl|"
        r"interviewtime|grouptime\d+",
    ),
    "Typeform": (r"networkid", r"(?:start|stage|submit)dateutc|responsetype|tags|ending"),
    "KoboToolbox": (
        r"submissiontime|validationstatus",
        r"start|end|today|deviceid|uuid|status|submittedby|version|notes|tags|index",
    ),
}
_CORNER = re.compile(r"[\\/|]| (?:by|x|×|vs\.?) ", re.IGNORECASE)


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
    corner = _CORNER.split(heading)[0]
    return role(corner) in ("buyer", "name", "index") or names_ids(heading) or hints_at(corner, "party")


def names_goods(heading: str) -> bool:
    r"""Whether `heading`, over a table's first column, is like "Item" or "Good \ Buyer"."""
    return role(_CORNER.split(heading)[0]) == "good"


def names_both(heading: str) -> bool:
    r"""Whether `heading` is like "Room \ Tenant", which says that buyers run across the top."""
    down, *across = _CORNER.split(heading)
    return (
        bool(across) and names_rows(across[-1]) and role(across[-1]) not in ("name", "index") and not names_rows(down)
    )


def hints_at(heading: str, meaning: str) -> bool:
    """Whether `heading` may mean a "party" (Tenant), a "code" (SID, Zip), a "budget" (Income) or a "supply" (Stock).

    A "Roll" may be a good too, so the cells must agree.
    """
    return _HINTS[meaning].fullmatch(_word(heading)) is not None


def describes_buyer(heading: str) -> bool:
    """Whether `heading` is like "What is your age?" or "Spending", whose numbers may well look like values."""
    return bool(_FACTS.search(heading) or _OUTLAY.fullmatch(_word(heading)))


def survey_columns(headings: list[str]) -> set[int]:
    """The columns that a survey tool adds to the answers, if `headings` are those of its export."""
    words = [re.sub(r"[\W_]+", "", heading.casefold()) for heading in headings]  # as R and Stata rename them too
    for marks, others in _SURVEY_TOOLS.values():
        if any(map(re.compile(marks).fullmatch, words)):
            found = {k for k, word in enumerate(words) if re.fullmatch(f"{marks}|{others}", word)}
            if len(found) > 1:
                return {k for k in found if words[k] != "responseid"}
    return set()


def mentions_total(heading: str) -> bool:
    """Whether `heading` is like "Class average", or for that matter "Total Recall"."""
    return len(heading) <= _LONGEST and any(_ROLES.get(w) == "total" for w in re.findall(r"\w+", heading.casefold()))


def name_parts(headings: list[str]) -> list[int]:
    """The columns of given, middle and family names, in that order, if the headings split a name."""
    words = list(map(_word, headings))
    given, middle, family, either = (
        [k for k, word in enumerate(words) if word in spellings][:1]
        for spellings in (
            ("firstname", "first", "givenname", "forename", "vorname", "prénom", "prenom", "voornaam"),
            ("middlename", "middle", "middleinitial"),
            ("lastname", "last", "familyname", "surname", "nachname", "apellido", "cognome", "achternaam"),
            ("name", "nom", "nombre", "nome", "naam"),
        )
    )
    parts = (given or either), (family or either)
    return [*parts[0], *middle, *parts[1]] if all(parts) and parts[0] != parts[1] else []


def _word(heading: str) -> str:
    return "" if len(heading) > _LONGEST else _SEPARATORS.sub("", _UNIT.sub("", heading.strip().casefold()))
