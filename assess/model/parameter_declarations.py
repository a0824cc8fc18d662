"""Names for the parameters that a model declares, and the stock file's settings applied to them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from assess.errors import Faults, suggest
from assess.files.config import Key
from assess.model import priors, ties
from assess.model.parameters import POSITIVE, REAL, Domain, Kind, Parameter, Parameters, is_fixed
from assess.stock.schema import ParameterSettings, PriorSettings
from assess.stock.stock import Stock

_PRIOR_SUPPORT = {"normal": REAL, "lognormal": POSITIVE, "gamma": POSITIVE, "beta": Domain(0, 1)}
_PADDING = Kind("padding", "")


class _Declared(NamedTuple):
    default: Parameter
    qualifiers: tuple[str, ...]
    has_natural_value: bool
    aliases: tuple[str, ...] = ()
    covers: tuple[str, ...] = ()


class ParameterDeclarations:
    """Collects a model's parameters, then applies the user's settings to them."""

    def __init__(self, stock: Stock) -> None:
        self.stock = stock
        self.settings = stock.settings.parameters
        self.faults = Faults()
        self.warnings: list[str] = []
        self._declared: list[_Declared] = []
        self._spare = 0
        self._allowed: list[tuple[Kind, tuple[str, ...]]] = []

    def add(
        self,
        kind: Kind,
        value: float,
        *qualifiers: object,
        fixed: bool = False,
        used: bool = True,
        offsets: int | None = None,
        aliases: Iterable[object] = (),
        covers: Iterable[object] = (),
    ) -> int:
        """Declare a parameter and return its position.

        Those of one kind are told apart by the qualifiers in which they differ: q_research.
        Settings may give one of the `aliases` in place of the last. It also serves the
        ages that it `covers`, but does not answer to them.
        """
        words, *others = (tuple(map(str, each)) for each in (qualifiers, aliases, covers))
        default = Parameter(kind.name, kind, value, *kind.domain[:2], fixed, qualifiers=words)
        default, natural = (
            replace(default, used=used, offsets=offsets),
            fixed or offsets is not None,
        )
        self._declared.append(_Declared(default, words, natural, *others))
        return len(self._declared) - 1

    def correlates(self, positions: Iterable[int], sds: Iterable[int]) -> None:
        """Record that some parameters are correlations between errors that have these SDs."""
        own = tuple(sorted(set(sds)))
        for position in positions:
            declared = self._declared[position]
            self._declared[position] = declared._replace(default=replace(declared.default, sds=own))

    def allow(self, kind: Kind, *qualifiers: object) -> None:
        """Accept settings for parameters of a gear even if, for want of data, it lacks them."""
        self._allowed.append((kind, tuple(map(str, qualifiers))))

    def is_penalised(self, kind: Kind, *qualifiers: object) -> bool:
        setting = self.settings.get("_".join([kind.name, *map(str, qualifiers)]))
        return setting is not None and setting.penalty is not None

    def reserve(self, count: int) -> None:
        """Leave room for the parameters that another grouping of ages would add."""
        self._spare += count

    def refuse(self, key: Key, problem: str, remedy: str) -> None:
        self.faults.add(self.stock.config.fault(key, problem, remedy))

    def resolve(self) -> Parameters:
        """The parameters as the user set them. Raises InputError with every fault found."""
        names, count = list(self._names()), len(self._declared)
        entries = [*zip(self._declared, names, strict=True), *self._absent(names)]
        spellings = [self._spellings(*entry) for entry in entries]
        known = dict.fromkeys(key for keys in spellings for key in keys)
        said = [[key for key in keys if key in self.settings] for keys in spellings]
        roots = self._roots(entries, said)
        # Where data bear on none but the followers of a parameter, the first takes its place.
        heirs: dict[int, int] = {}
        for position in [*dict.fromkeys(roots.values()), *roots]:
            if entries[position][0].default.used:
                heirs.setdefault(roots.get(position, position), position)
        members: list[Parameter] = []
        applied, overridden = set[str](), set[str]()
        for position, (declared, name) in enumerate(entries[:count]):
            root, keys = roots.get(position, position), said[position]
            if declared.default.used and heirs.get(root, position) != position:
                tied = {"fixed": True, "used": False, "same_as": heirs[root]}
                members.append(replace(declared.default, name=name, **tied))  # type: ignore[arg-type]
                applied.add(keys[-1])
                overridden |= set(keys)
                continue
            members.append(self._apply(declared, name, said[root]))
            if declared.default.used and root != position:
                self.warnings.append(
                    f"{name} is tied to {entries[root][1]}, on which no data bear, so it takes "
                    "that parameter's place."
                )
            if declared.default.used:
                given = (
                    (k, key) for key in said[root] for k, v in self.settings[key] if v is not None
                )
                applied |= set(dict(given).values()) | set(keys[-1:] if root != position else ())
                overridden |= set(keys)
        for key in self.settings:
            if key not in known:
                problem = f"'{key}' is not a parameter of this model."
                self.refuse(
                    ("parameters", key),
                    problem,
                    self._group_of(key, entries) or suggest(key, known),
                )
            elif key not in applied and self.settings[key].model_fields_set:
                self._report_unused(key, key in overridden)
        names = [member.name for member in members]
        for name in {name for name in names if names.count(name) > 1}:
            self.refuse(("index",), f"two parameters would be named {name}.", "Rename one series.")
        self.faults.raise_any()
        self._check_offsets(members)
        self.faults.raise_any()
        members += [Parameter("", _PADDING, 1.0, 0, math.inf, fixed=True, used=False)] * self._spare
        return Parameters(tuple(members), tuple(dict.fromkeys(self.warnings)))

    def _spellings(self, declared: _Declared, name: str) -> list[str]:
        """From the general to the particular, so that q_research overrides q."""
        words = [declared.default.kind.name, *declared.qualifiers]
        *general, full = ("_".join(words[: n + 1]) for n in range(len(words)))
        own = [full] if name in general else [full, name]
        stems = [key.rpartition("_")[0] for key in own if key.endswith(f"_{words[-1]}")]
        others = [f"{stem}_{alias}" for alias in declared.aliases for stem in stems]
        keys = list(dict.fromkeys([*general, *others, *own]))
        # In format 1, a lone parameter's short name overrode the rest.
        return [*keys, name] if self.stock.format_1 else keys

    def _group_of(self, key: str, entries: list[tuple[_Declared, str]]) -> str | None:
        """The remedy for a key that names an age inside a group."""
        stem, _, age = key.rpartition("_")
        for declared, name in entries:
            if age in declared.covers and f"{stem}_{declared.qualifiers[-1]}" in self._spellings(
                declared, name
            ):
                return f"Age {age} is in the group of {name}. Set that, or change the groups."
        return None

    def _absent(self, names: list[str]) -> Iterator[tuple[_Declared, str]]:
        """The parameters that settings name, and that a gear would have if it had the data."""
        present = {
            key
            for pair in zip(self._declared, names, strict=True)
            for key in self._spellings(*pair)
        }
        targets = (setting.same_as for setting in self.settings.values() if setting.same_as)
        for key in dict.fromkeys([*self.settings, *targets]):
            for kind, qualifiers in self._allowed if key not in present else ():
                own = "_".join([kind.name, *qualifiers])
                if key == kind.name or re.fullmatch(rf"{re.escape(own)}(_\d+)*", key):
                    default = Parameter(key, kind, 1.0, *kind.domain[:2], True, used=False)
                    rest = key.removeprefix(own).split("_")[1:] if key != kind.name else []
                    yield _Declared(default, (*qualifiers, *rest), False), key
                    break

    def _roots(self, entries: list[tuple[_Declared, str]], said: list[list[str]]) -> dict[int, int]:
        wanted = {}
        for position, keys in enumerate(said):
            if keys and (target := self.settings[keys[-1]].same_as):
                wanted[position] = keys[-1], target
        names = [[name, *self._spellings(declared, name)] for declared, name in entries]
        roots, faults = ties.roots_of(wanted, names, [d.default.kind.domain for d, _ in entries])
        offsets = {n: d.default.offsets for n, (d, _) in enumerate(entries)}
        paired = {n for pair in offsets.items() if pair[1] is not None for n in pair}
        for position in (n for n, root in roots.items() if {n, root} & paired):
            problem = f"{entries[position][1]} cannot be tied, as an offset moves its bounds."
            faults.append((("parameters", wanted[position][0]), problem, "Remove the tie."))
        for position, root in roots.items():
            kinds = entries[position][0].default.kind, entries[root][0].default.kind
            if len({k.role for k in kinds}) == len({k.name.split("_")[0] for k in kinds}) == 2:
                self.warnings.append(
                    f"{entries[position][1]} ({kinds[0].meaning}) is tied to {entries[root][1]} "
                    f"({kinds[1].meaning}), which is another kind of parameter."
                )
        for fault in faults:
            self.refuse(*fault)
        return roots

    def _report_unused(self, key: str, overridden: bool) -> None:
        if overridden:
            self._without_effect((key,), "a more particular entry takes its place")
        elif self.settings[key].value != 0:  # a variance of 0 switches its process off
            self._without_effect((key,), "nothing in this stock bears on that parameter")

    def _without_effect(self, key: Key, reason: str) -> None:
        self.warnings += self.stock.config.without_effect(("parameters", *key), reason, self.faults)

    def _check_prior(
        self, where: Key, name: str, prior: PriorSettings, lower: float, upper: float
    ) -> None:
        share = priors.share_cut_off(prior, lower, upper)
        if share <= priors.DOUBTFUL_SHARE:
            return
        remedy = "Give the prior on the parameter's own scale, or widen the bounds."
        if lognormal := priors.as_log_scale(prior, lower, upper):
            remedy = f"If it is for the log of {name}, write prior = {{ {lognormal} }}."
        impossible = share > priors.IMPOSSIBLE_SHARE
        problem = (
            f"{name} must be {Domain(lower, upper)}, and "
            f"{'almost all' if impossible else 'most'} of its prior lies outside that."
        )
        if impossible and not self.stock.format_1:
            self.refuse((*where, "prior"), problem, remedy)
        else:
            self.warnings.append(f"{problem} {remedy}")

    def _names(self) -> Iterator[str]:
        seen = defaultdict(set)
        for declared in self._declared:
            for place, qualifier in enumerate(declared.qualifiers):
                seen[declared.default.kind.name, declared.qualifiers[:place]].add(qualifier)
        for declared in self._declared:
            group, qualifiers = declared.default.kind.name, declared.qualifiers
            telling = (q for n, q in enumerate(qualifiers) if len(seen[group, qualifiers[:n]]) > 1)
            yield "_".join([group, *telling])

    def _apply(self, declared: _Declared, name: str, keys: list[str]) -> Parameter:
        default, domain = declared.default, declared.default.kind.domain
        if not keys or not default.used:
            return replace(default, name=name, fixed=default.fixed or not default.used)
        said = {k: v for key in keys for k, v in self.settings[key] if v is not None}
        setting = ParameterSettings.model_construct(**said)
        where = ("parameters", keys[-1])
        fixed = is_fixed(setting, default.fixed)
        support = _PRIOR_SUPPORT[setting.prior.distribution] if setting.prior else REAL
        support = POSITIVE if setting.penalty else support
        bounds = setting.bounds or REAL[:2]
        lower = max(domain.lower, support.lower, bounds[0])
        upper = min(domain.upper, support.upper, bounds[1])
        value = setting.value
        if lower >= upper:
            self.refuse(where, f"{name} has no room within its bounds.", f"It must be {domain}.")
        elif value is None and fixed and not declared.has_natural_value:
            self.refuse(where, f"{name} is fixed but has no value.", "Add value = ...")
        elif value is not None and not _allowed(value, fixed, domain, lower, upper):
            remedy = f"Give a value {Domain(lower, upper)}."
            self.refuse(where, f"{name} cannot be {value:g}.", remedy)
        elif fixed and value == 0 and default.kind.role == "selectivity":
            remedy = "Put that age in the block's fixed_ages, which leaves it out of the ages."
            self.refuse(where, f"{name} cannot be fixed at 0 here.", remedy)
        elif setting.prior and setting.penalty:
            self.refuse(where, f"{name} has both a prior and a penalty.", "Keep one.")
        elif setting.prior and not fixed:
            self._check_prior(where, name, setting.prior, lower, upper)
        for part in ("prior", "penalty", "bounds") if fixed else ():
            if getattr(self.settings[keys[-1]], part):
                reason = f"{name} is fixed, and needs fixed = false to be estimated"
                self._without_effect((keys[-1], part), reason)
        if fixed and setting.prior and not self.settings[keys[-1]].prior:
            self.warnings.append(f"{name} is fixed, so its prior is not used.")
        return replace(
            default,
            name=name,
            value=default.value if value is None else value,
            lower=lower,
            upper=upper,
            fixed=fixed,
            given=value is not None,
            prior=None if fixed else setting.prior,
            penalty=None if fixed else setting.penalty,
        )

    def _check_offsets(self, members: list[Parameter]) -> None:
        for offset in members:
            if offset.offsets is None:
                continue
            base = members[offset.offsets]
            lowest = sum(p.value if p.fixed or p.given else p.lower for p in (base, offset))
            highest = sum(p.value if p.fixed or p.given else p.upper for p in (base, offset))
            if highest <= 0 or lowest > 1:
                key = offset.name if offset.name in self.settings else offset.kind.name
                self.refuse(
                    ("parameters", key),
                    f"{base.name} + {offset.name} would lie outside 0 to 1.",
                    "It is the selectivity of the youngest age after the break: change either.",
                )


def _allowed(value: float, fixed: bool, domain: Domain, lower: float, upper: float) -> bool:
    inside = domain.lower < value < domain.upper or (fixed and value == domain.fixable_end)
    return (inside or domain.closed) and lower <= value <= upper
