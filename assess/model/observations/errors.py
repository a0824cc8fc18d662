"""The errors of a table at age, on the log scale: their SDs, and their correlation between ages."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from assess.arrays import Array, EitherArray, Integers, Mask
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.model.declarations import NONE, Declarations, Slot
from assess.model.groups import by_age, declare_blocks, declare_groups, grouped, listed
from assess.model.observations.bins import ages_observed
from assess.model.observations.table import Prediction, extend
from assess.model.parameters import REAL, Domain, Kind
from assess.stock.stock import AtAge, Fleet, Index

_EXTRA_SD = Kind("extra_sd", "factor on the SD of some observations", usual=(1.0, 1.0))
_LINK = Kind("link", "power that links the variance to the prediction", usual=(1.0, 0.5))
_RHO = Kind(
    "rho_errors", "correlation of errors with those of the next age", Domain(0, 1), "correlation"
)
_CHOLESKY = Kind("cholesky", "entry in the factor of the errors' correlation", REAL, usual=(0, 2))


@pytree
class Gaps:
    """Missing cells whose errors are states, where leaving them out would change the likelihood."""

    states: EitherArray  # this and `marks`: by year and age
    marks: EitherArray


@pytree
class Errors:
    """Arrays are by age, or by year and age. One that is None has no effect."""

    sd: EitherArray
    link: EitherArray = None  # and `linked`, where it applies
    linked: EitherArray = None
    extra: EitherArray = None
    given: EitherArray = None  # the SD is `given` + `relative` times what the rest make it
    relative: EitherArray = None
    neighbours: EitherArray = None  # each age's correlation with the age before it
    cholesky: EitherArray = None  # below a unit diagonal, row by row, over the ages in `columns`
    heavy_tails: EitherArray = None
    gaps: Gaps | None = None
    columns: tuple[int, ...] = static(default=())

    @property
    def are_independent(self) -> bool:
        return self.neighbours is None and self.cholesky is None

    def about(self, expected: Array, sd: EitherArray = None) -> Prediction:
        """The prediction, with these errors. `sd` stands in for their own."""
        sd = self.sd if sd is None else sd
        if self.link is not None:
            variance = jax.nn.softplus(jnp.log(self.sd) + (self.link - 1) * expected)
            sd = jnp.where(self.linked, jnp.sqrt(variance), sd)
        if self.extra is not None:
            sd = sd * self.extra
        if self.relative is not None:
            sd = self.given + self.relative * sd
        return Prediction(
            expected, sd, None, self.correlation(), self._distance(), self.heavy_tails, self.gaps
        )

    def correlation(self) -> Array | None:
        """By year, or in one row for all, and by two ages."""
        if (distance := self._distance()) is not None:
            below = np.tri(distance.shape[1]) * 2 - 1
            return jnp.exp(below * (distance[:, None, :] - distance[:, :, None]))
        if self.cholesky is None:
            return None
        unit, columns = np.eye(self.sd.shape[1]), np.array(self.columns)
        rows, across = (unit[columns[side]] for side in np.tril_indices(columns.size, k=-1))
        places = (rows[:, :, None] * across[:, None, :]).reshape(len(rows), -1)
        factor = unit + (self.cholesky @ places).reshape(-1, *unit.shape)
        factor /= jnp.sqrt((factor**2).sum(axis=2, keepdims=True))
        return factor @ factor.swapaxes(1, 2)

    def _distance(self) -> Array | None:
        if self.neighbours is None:
            return None
        return -jnp.log(self.neighbours) @ np.tri(self.neighbours.shape[1]).T


def declare_errors(
    declare: Declarations,
    gear: Fleet | Index,
    table: AtAge,
    kind: Kind,
    start: float,
    ages: list[int],
) -> Errors:
    """`kind` is that of the SD, and `ages` are those that have one."""
    stock, settings, given = declare.stock, gear.settings, gear.errors
    assert given is not None
    name, seen = settings.name, np.isfinite(table.values)
    weighted = np.isfinite(given.relative_weight) | np.isfinite(given.log_variance)
    groups = grouped(ages, settings.variance_groups, [(0, int(stock.ages[-1]))])
    # A group whose every variance is given has no SD to estimate.
    exact = np.asarray(seen.any(axis=0) & ~(seen & np.isnan(given.log_variance)).any(axis=0))
    used = [not exact[np.isin(stock.ages, group)].all() for group in groups]
    if settings.variance_link:
        kind = kind._replace(meaning=f"{kind.meaning}, or the scale of its linked variance")
        kind = kind._replace(role="scale", usual=None)
    sd = declare_groups(declare, kind, start, groups, name, used=used)
    errors = Errors(declare.slot(by_age(stock.ages, sd)))
    extra = declare_blocks(declare, _EXTRA_SD, settings.extra_sd, seen & ~weighted, name)
    plain = ~_padded(declare, weighted, seen)
    if settings.extra_sd:
        errors = replace(errors, extra=declare.slot(np.where(plain, extra, NONE)))
    if settings.variance_link:
        groups = listed(ages, settings.variance_link)
        links = np.array(by_age(stock.ages, declare_groups(declare, _LINK, 1.0, groups, name)))
        linked = declare.mask((links != NONE) & plain & (extra == NONE))
        errors = replace(errors, link=declare.slot(links), linked=linked)
    if given.any:
        own, relative = (_padded(declare, part, seen) for part in given.sds())
        errors = replace(errors, given=declare.constant(own), relative=declare.constant(relative))
    if settings.heavy_tails:
        errors = replace(errors, heavy_tails=declare.constant([[settings.heavy_tails]]))
    if settings.heavy_tails or settings.variance_link:
        rows = given.listed & (gear.fished if isinstance(gear, Fleet) else True)
        errors = replace(errors, gaps=declare_gaps(declare, table, rows))
    if settings.correlation == "ar1":
        return replace(errors, neighbours=_declare_neighbours(declare, gear, table))
    return (
        _with_cholesky(declare, errors, name, table)
        if settings.correlation != "independent"
        else errors
    )


def declare_gaps(declare: Declarations, table: AtAge, rows: Mask) -> Gaps:
    """A state for each missing cell in these years, at the ages that the table ever has."""
    seen, marks = np.isfinite(table.values), np.zeros((declare.years, declare.ages), dtype=bool)
    marks[: len(seen)] = rows[:, None] & seen.any(axis=0) & ~seen
    year, age = np.indices(marks.shape)
    states = declare.add_states("missing", year, age, varies=marks, in_history=False)
    return Gaps(declare.state_slot(states), declare.mask(marks))


def _padded(declare: Declarations, by_cell: np.ndarray, seen: Mask) -> np.ndarray:
    """Years after the last observation are like that one, for simulations."""
    last = np.flatnonzero(seen.any(axis=1)).max(initial=0)
    return extend(by_cell[: last + 1], declare.years)


def _span(declare: Declarations, table: AtAge) -> Sequence[int]:
    ages = ages_observed(declare.stock, table)
    return range(ages[0], ages[-1]) if ages else ()


def _declare_neighbours(declare: Declarations, gear: Fleet | Index, table: AtAge) -> Slot:
    stock, settings = declare.stock, gear.settings
    groups = grouped(_span(declare, table), settings.correlation_groups, [(0, int(stock.ages[-1]))])
    positions = declare_groups(declare, _RHO, 0.4, groups, settings.name)
    return declare.slot(by_age(stock.ages - 1, positions), otherwise=0.5)


def _with_cholesky(declare: Declarations, errors: Errors, name: str, table: AtAge) -> Errors:
    ages: Integers = np.array(ages_observed(declare.stock, table))
    declare.allow(_CHOLESKY, name)
    if ages.size < 2:
        return errors
    pairs = zip(*np.tril_indices(ages.size, k=-1), strict=True)
    entries = [declare.add(_CHOLESKY, 0.0, name, ages[row], ages[column]) for row, column in pairs]
    columns = tuple((ages - declare.stock.ages[0]).tolist())
    return replace(errors, cholesky=declare.slot([entries]), columns=columns)
