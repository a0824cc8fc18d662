"""Keys and words that belong to another model than the stock's."""

from collections.abc import Iterator

from assess.files.config import Breach, Key, Settings
from assess.stock.schema import FISHERY_UNITS, OWN_SDS, PROCESSES, ModelSettings, StockSettings

# A known catch makes two models: FREE has a free first year, and KNOWN has not.
KNOWN, FREE, WALK, SEPARABLE = "known-catch", "free", "random-walk", "separable"
ERRORS_AT_AGE = {"variance_groups", "correlation", "correlation_groups"}
ERRORS_AT_AGE |= {"extra_sd", "variance_link", "heavy_tails"}
OF_THE_WALK = {"f_variance_groups", "f_correlation", "f_heavy_tails"}
OF_COMPOSITIONS = {"ages", "pooled", "age_likelihood", "sample_size"}
OF_DISCARDS = {"discards", "discard_cv", "discard_weight", "discard_ages", "discard_sample_size"}
OF_TOTALS = {"catch_units", "cv", "errors", "proportion_released", "release_mortality"}
OF_TOTALS |= OF_DISCARDS
OF_SURVIVAL = {"survival_variance_groups", "survival_centre", "survival_heavy_tails"}
OF_CATCH_AT_AGE = {"catch_scaling", *ERRORS_AT_AGE, *OWN_SDS}

_WITH_FREE_NUMBERS = (WALK, SEPARABLE, FREE)
_WITH_CURVES = (KNOWN, FREE, SEPARABLE)
# By table: keys, and the models that have them. A key that is not here is in every model.
_KEYS: dict[str, list[tuple[set[str], tuple[str, ...]]]] = {
    "biology": [({*PROCESSES}, _WITH_FREE_NUMBERS)],
    "model": [
        ({"removals", "first_year"}, _WITH_CURVES),
        ({"initial_plus_age"}, (KNOWN,)),
        ({"index_scale"}, (WALK,)),
        ({"recruitment_cv"}, (SEPARABLE, FREE)),
        ({"recruitment_breaks", "recruitment_centre"}, _WITH_FREE_NUMBERS),
        ({"recruitment_heavy_tails", "survival_deviations", *OF_SURVIVAL}, _WITH_FREE_NUMBERS),
    ],
    "fleet": [
        ({"catch", "age_range", "selectivity", "selectivity_blocks"}, _WITH_CURVES),
        (OF_COMPOSITIONS, _WITH_CURVES),
        ({"proportion_female"}, (KNOWN, FREE)),
        ({"catch_at_age", *OF_CATCH_AT_AGE}, (WALK, SEPARABLE)),
        ({"f_groups", "fished_ages", "f_same_as", "f_order", "f_process", *OF_THE_WALK}, (WALK,)),
        ({"observed_ages", *OF_TOTALS}, (SEPARABLE,)),
        ({"weight_process"}, _WITH_FREE_NUMBERS),
    ],
    "total index": [({"catchability_power", *OWN_SDS}, _WITH_FREE_NUMBERS)],
    "top": [({"catch_sum", "tags"}, (WALK,)), ({"asap"}, (SEPARABLE,))],
}
_WORDS: list[tuple[str, tuple[str | bool, ...], tuple[str, ...]]] = [
    ("recruitment", ("hockey-stick", "constant"), _WITH_FREE_NUMBERS),
    ("recruitment", ("free",), (SEPARABLE, FREE)),
    ("units", FISHERY_UNITS, _WITH_FREE_NUMBERS),
    ("plus_group", (False,), _WITH_FREE_NUMBERS),
    ("first_year", ("recruitments", "equilibrium"), (KNOWN, WALK)),
    ("removals", ("pulse",), (KNOWN, FREE, WALK)),
]


def model_of(model: ModelSettings) -> str:
    return FREE if model.fishing == KNOWN and model.has_free_first_year else model.fishing


def breaches(stock: StockSettings, key: Key, table: Settings) -> Iterator[Breach]:
    """Those of one table of the stock file, or of its top level if `key` is empty."""
    model, kind = model_of(stock.model), str(key[0]) if key else "top"
    if kind == "index" and getattr(table, "at_age", None) is None:
        kind = "total index"
    homes = {name: models for names, models in _KEYS.get(kind, ()) for name in names}
    for name in sorted(table.model_fields_set & homes.keys()):
        if model not in homes[name] and (key or getattr(table, name)):
            yield (*key, name), *_foreign(f"'{name}'", model, homes[name])
    for name, words, models in _WORDS:
        word = getattr(table, name, None)
        if name in table.model_fields_set and word in words and model not in models:
            written = "false" if word is False else f'"{word}"'
            yield (*key, name), *_foreign(f"{name} = {written}", model, models)


def _foreign(what: str, model: str, homes: tuple[str, ...]) -> tuple[str, str]:
    if model == FREE and KNOWN in homes:
        problem = f'{what} is not used with first_year = "free".'
        return problem, "Remove one of the two."
    fishing = KNOWN if model == FREE else model
    others = dict.fromkeys(KNOWN if home == FREE else home for home in homes)
    ways = " or ".join(f'"{other}"' for other in others if other != fishing)
    ways = f"fishing = {ways}"
    if model == KNOWN and FREE in homes:
        ways = f'first_year = "free" or {ways}'
    return f"{what} is not used by the {fishing} model.", f"Remove it, or set {ways} under [model]."
