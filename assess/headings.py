"""The words that readers are shown in place of the names of columns and quantities."""

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Names that mean the same in every table, and do not read well word by word.
_HEADINGS = {
    "age50": "Age at 50%",
    "autocorrelation": "Lag-1 correlation",
    "delta_aic": "AIC above the lowest",
    "delta_nll": "Change in negative log-likelihood",
    "descending_age50": "Descending age at 50%",
    "df": "Degrees of freedom",
    "error_lower": "2.5% error",
    "error_upper": "97.5% error",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "f_change": "Change in F",
    "h": "Harvest rate",
    "kind": "Data",
    "last_ssb": "Last SSB (t)",
    "log_se": "Standard error of the log",
    "n": "Number",
    "p": "P-value",
    "p_autocorrelation": "P-value of correlation",
    "p_mean": "P-value of mean",
    "p_normal": "P-value of normality",
    "p_sd": "P-value of SD",
    "p_value": "P-value",
    "q10": "10% point",
    "q90": "90% point",
    "r_hat": "R-hat",
    "recruitment_change": "Change in recruitment",
    "rho_F": "Mohn's rho of F",
    "rho_recruitment": "Mohn's rho of recruitment",
    "rho_ssb": "Mohn's rho of SSB",
    "ssb_change": "Change in SSB",
}
_WORDS = {
    "aic": "AIC",
    "cpue": "CPUE",
    "cv": "CV",
    "f": "F",
    "mase": "MASE",
    "msy": "MSY",
    "nll": "negative log-likelihood",
    "sd": "SD",
    "se": "standard error",
    "spr": "SPR",
    "ssb": "SSB",
}
_SERIES = {
    "catch": "Catch",
    "exploitable_biomass": "Exploitable biomass",
    "recruitment": "Recruitment",
    "ssb": "Spawning biomass",
}


def heading(name: str) -> str:
    """One of our own names as words: `ssb_lower` is "SSB lower", and `sd_catch` "SD of catch"."""
    if name in _HEADINGS:
        return _HEADINGS[name]
    words = re.sub(r"^(sd|cv)_", r"\1_of_", name).split("_")
    text = " ".join(_WORDS.get(word, word) for word in words)
    return text[:1].upper() + text[1:]


def in_words(
    table: "pd.DataFrame",
    own: Mapping[str, str] | None = None,
    *,
    cells: Collection[str] = (),
    keep: Collection[str] = (),
) -> "pd.DataFrame":
    """The table with words for its headings, and for what the columns `cells` hold.

    `own` has the words that suit this table alone. Users' names, in `keep`, stay as they are.
    """

    def words(name: str) -> str:
        return name if name in keep else (own or {}).get(name) or heading(name)

    named = {column: table[column].map(words) for column in cells}
    return table.assign(**named).rename(columns=lambda name: words(str(name)))


def quantity_in_words(name: str) -> str:
    """A series, alone or "in" a year. A parameter keeps its name, which is its key in a file."""
    first, *rest = name.partition(" in ")
    return "".join([_SERIES.get(first, first), *rest])


def component_in_words(name: str) -> str:
    """A component of the likelihood. The name of its fleet or index is the user's."""
    kind, _, gear = name.partition(":")
    words = "Laplace term" if kind == "laplace" else heading(kind)
    return f"{words}: {gear}" if gear else words
