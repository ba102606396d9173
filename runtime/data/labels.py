"""The words that mark a row as a summary of others, in the languages that survey sheets come in."""

import re
from functools import lru_cache
from typing import NamedTuple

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
        r"|[ée]cart[ -]type|standaardafwijking",
        r"s\.?d|std|σ",
    ),
    "cov": (r"coeff?(?:icient|\.)? of variation|variations?koeffi[zsc]ient", r"c\.?o\.?v|cv"),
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
_FILLER = re.compile(r"[\W_]*(?:values?|wert)?[\W_]*", re.IGNORECASE)
_LONGEST = 60


class Label(NamedTuple):
    statistic: str
    is_alone: bool  # `Mean`, but not `Mean strength` or `Mean Creek Bridge`.
    is_sure_word: bool  # `Mean`, but not `Max`.

    @property
    def is_sure(self) -> bool:
        return self.is_alone and self.is_sure_word


@lru_cache(maxsize=4096)
def summary_label(text: str) -> Label | None:
    match = _LABEL.search(text) if len(text) <= _LONGEST else None
    if match is None or match.lastgroup is None:
        return None
    is_alone = _FILLER.fullmatch(text[: match.start()] + text[match.end() :]) is not None
    return Label(match.lastgroup.rstrip("_"), is_alone, not match.lastgroup.endswith("_"))
