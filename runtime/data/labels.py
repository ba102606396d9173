"""The words that mark a row as a summary of others, in the languages that survey sheets come in."""

import re
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from .options import Cell

# By statistic: the words that name it, and those that may also be a name, a place or a rating.
_WORDS = {
    "sum": (
        r"(?:grand |sub-? ?|sous-)?tota(?:ls?|lt|le|al|ux)|sum(?:me|ma|a)?|somm[ae]|(?:zwischen|gesamt)summe|[Σ∑]"
        r"|(?:ins)?gesamt|i ?alt|yhteensä|razem|celkem|összesen|toplam|итого|всего|合计|合計",
        r"som|zusammen|overall",
    ),
    "mean": (
        r"mean|average|avg|mittelwert|durchschnitt|moyenne|(?:gjennom|gennem|genom)?snitt?|middel(?:verdi|værdi)?"
        r"|medelvärde|gemiddelde|promedio|keskiarvo|średnia|průměr|átlag|среднее|平均值?|x̄",
        r"mittel|medel|m[eé]di[ao]|moy|gemiddeld|ave?|mw|[Ø⌀μ]",
    ),
    "sd": (
        r"st(?:an)?d(?:ard)?\.?[ _-]?(?:dev(?:iation)?|abw(?:eichung)?|avvik(?:else)?|afvigelse)(?:\.[sp])?|stabw"
        r"|[ée]cart[ -]type|standaardafwijking|streuung",
        r"s\.?d|std|σ",
    ),
    "cov": (r"coeff?(?:icient|\.)? of variation|variations?koeff(?:i[zsc]ient)?", r"c\.?o\.?v|cv"),
    "variance": (r"varian(?:ce|z|s)", r"var"),
    "min": (r"kleinstwert", r"m[ií]n(?:im(?:um|al|o|a))?|lowest|smallest"),
    "max": (r"größtwert|höchstwert", r"m[aá](?:x|ks)(?:im(?:um|al|o|a))?|highest|largest"),
    "median": (r"zentralwert", r"m[eé]dian[ea]?"),
    "count": (r"number of \w+", r"count|anzahl|antall?|aantal|^(?-i:n)$"),
    "other": (r"(?:5 ?%[ -]?)?(?:fractile|quantile?|percentile)|characteristic", r"range"),
}
_LABEL = re.compile(
    r"(?<!\w)(?:{})(?!\w)".format(
        "|".join(f"(?P<{name}>{sure})|(?P<{name}_>{unsure})" for name, (sure, unsure) in _WORDS.items())
    ),
    re.IGNORECASE,
)
# The same words without groups or capitals, which is many times quicker: most texts hold none of them.
_ANY = re.compile(r"(?<!\w)(?:{})(?!\w)".format("|".join(chain(*_WORDS.values())).lower()))
_FILLER = re.compile(r"[\W_]*(?:values?|wert)?[\W_]*", re.IGNORECASE)
_LONGEST = 60
_AMONG = 3  # The first texts of a row. Later ones are remarks.


class Label(NamedTuple):
    column: int
    text: str
    statistic: str
    is_alone: bool  # `Mean`, but not `Mean strength` or `Mean Creek Bridge`.
    is_sure_word: bool  # `Mean`, but not `Max`.

    @property
    def is_sure(self) -> bool:
        return self.is_alone and self.is_sure_word


def find_label(cells: Sequence[Cell]) -> Label | None:
    texts = 0
    for at, text in enumerate(cells):
        if type(text) is not str or not text or (text[0] + text[-1]).isdigit():
            continue
        if len(text) <= _LONGEST and _ANY.search(text.lower()) and (match := _LABEL.search(text)):
            is_alone, group = _FILLER.fullmatch(text[: match.start()] + text[match.end() :]), match.lastgroup or ""
            return Label(at, text, group.rstrip("_"), is_alone is not None, not group.endswith("_"))
        if (texts := texts + 1) == _AMONG:
            break
    return None


def starts_with_label(text: str) -> bool:
    return _ANY.match(text.lower()) is not None
