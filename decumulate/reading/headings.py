"""What the words of a column's heading say about its numbers."""

import re

_OVERNIGHT = (
    r"overnight|fed(eral)? ?funds|\b(dff|effr|iorb|sofr|sonia|eonia|estr|saron|corra|tonar?|selic"
    r"|ecbdfr|irstci\w*)\b|€str|(policy|bank|base|cash|call|repo|deposit|savings?|key) rate"
)
_HINTS = {
    "return": r"return|\b(ret|rf|rfree)\b",
    "change": r"change|infl|growth|%|percent|\bpct\b",
    "percent": r"%|percent|\bpct\b",
    "gross": r"gross",
    "level": r"price|close|index|level|cpi|\bnav\b|value|amount",
    "yield": r"^(?!.*(return|high.yield|fixed.int)).*(yield|interest|\bd?gs\d|\btb\dms\b|\bdtb\d"
    rf"|[lr]ibor|^(d?aaa|d?baa|lty|tbl)$|{_OVERNIGHT})",
    "rate": r"\brates?\b",
    "yearly": r"\by.?o.?y\b|\by/y\b|year.(on|over).year|year (ago|earlier)|annual|yearly"
    r"|\b(12|twelve).?m(onths?)?\b|(per|a) (annum|year)|\b(p\.? ?a|pc1|ttm|apy|apr)\b",
    "each row": r"\b(m.?o.?m|q.?o.?q|m/m|q/q)\b|(monthly|quarterly) (infl|rate|change)",
    "stock": r"stock|equit|share|s&p|\bsp ?500|msci|\betf\b",
    "cash": r"bill|cash|\btbl\b|money market|[lr]ibor|risk.?free|short.(term|rate)",
    "overnight": _OVERNIGHT,
    "real": r"\breal\b(?! (estate|assets?|return (bond|fund)))|inflation.adj|deflated"
    r"|(after|net of|adjusted for) inflation|constant (dollars|prices)|\bdfii\d",
    "dividend": r"\bdiv(s|idend\w*)?\b|distribution|income|coupon|payout|\b(d\d*|dps)$",
    "adjusted": r"\badj(usted)? ?close|total return",
    "cumulative returns": r"cumul|\bytd\b|since incep",
    "basis points": r"\bbps?\b|basis points",
    "logarithms": r"(?<![a-z])(log|ln)(?![a-z])|logret",
}


def hints(heading: str) -> set[str]:
    return {hint for hint, form in _HINTS.items() if re.search(form, _words(heading))}


def maturity(heading: str) -> float | None:
    """The years to run that the heading of a yield gives, as in GS5, "3-month" or SOFR."""
    words, says = _words(heading), hints(heading)
    number = r"(?<![\d.])([1-9]\d?)[- ]?"
    if years := re.search(rf"(?:gs|dfii)([1-9]\d?)\b|{number}(?:y|yrs?|years?)\b", words):
        return float(years[1] or years[2])
    for unit, a_year in (("m|mo|ms|months?", 12), ("w|wk|weeks?", 52)):
        if count := re.search(rf"{number}(?:{unit})\b", words):
            return int(count[1]) / a_year
    return 0 if "overnight" in says else 0.25 if "cash" in says or "dtb3" in words else None


def _words(heading: str) -> str:
    return re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])", " ", heading[:300]).casefold()
