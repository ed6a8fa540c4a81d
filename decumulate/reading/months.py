"""The names of months, in English and in every official language that Babel knows."""

from collections.abc import Collection
from contextlib import suppress
from functools import cache

from babel import Locale, UnknownLocaleError
from babel.core import get_global
from babel.languages import get_official_languages

from decumulate.reading.cells import plain


def month_numbers(words: Collection[str]) -> dict[str, int]:
    """The month, from 1, of each plain word that names one.

    "lis" is October in Croatian and November in Polish, so the language with most of them decides.
    """
    languages = [_names("en")] if _names("en").keys() >= set(words) else _all_languages()
    best_last = sorted(languages, key=lambda names: sum(word in names for word in words))
    return {word: names[word] for names in best_last for word in words if word in names}


@cache
def is_month(word: str) -> bool:
    return len(word) > 2 and word.isalpha() and bool(month_numbers([word]))


@cache
def _all_languages() -> list[dict[str, int]]:
    territories = get_global("territory_languages")
    codes = {code for one in territories for code in get_official_languages(one, de_facto=True)}
    # Excel writes a German March its own way.
    return [*map(_names, [*sorted(codes), "de_AT", "de", "en"]), {"mrz": 3}]


@cache
def _names(code: str) -> dict[str, int]:
    """Full names, abbreviations, and the first letters that only one month starts with."""
    pairs = set()
    with suppress(UnknownLocaleError):
        for forms in Locale.parse(code).months.values():
            for month, name in [*forms["wide"].items(), *forms["abbreviated"].items()]:
                pairs |= {(plain(name)[:length], month) for length in (3, 4, None)}
    words = [word for word, _ in pairs]
    return {word: month for word, month in pairs if words.count(word) == 1}
