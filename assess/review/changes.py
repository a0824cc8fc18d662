"""The differences between two stocks as changes, in the order in which a bridge makes them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from assess.formatting import format_list, format_ranges
from assess.review.intermediate import FIRST_YEAR, LAST_YEAR, Choice, Intermediates, is_table
from assess.review.setting_differences import LABELS, WITH_TABLES, Setting
from assess.review.sources import OBSERVATIONS, SERIES_KINDS, Address, Series, label_of, source_of
from assess.stock.reader import within

# Each different model can cost a compilation, so more settings than this are changed by table.
_MOST_SETTINGS_APART = 8
_AGES = ("ages", "sample_size", "discard_ages", "discard_sample_size")
_WEIGHTS = ("weight", "discard_weight", "landings_weight", "proportion_landed")
_CHOOSING_YEARS = ("years", "not_fished", "not_sampled")
# The keys that say what a table's numbers mean, and so change with it.
_MEANINGS = {"values": ("units", "catch_units"), "ages": ("pooled", "age_units")}
_FLEETS = ("fleet", "catch_sum")
_PRESET, _AGE_RANGE, _ASAP = ("model", "fishing"), ("ages",), ("asap", "")


class Change(NamedTuple):
    name: str
    kind: str  # "years", "revision", "new data", "series" or "settings"
    choice: Choice
    needs: Address | None = None  # a key that must have been taken before it


def changes_between(between: Intermediates, settings: Mapping[Address, Setting]) -> list[Change]:
    return _Planner(between, settings).changes()


class _Planner:
    """A key belongs to the first change that claims it."""

    def __init__(self, between: Intermediates, settings: Mapping[Address, Setting]) -> None:
        self.between, self.data, self.settings = between, between.data, settings
        self.years = [stock.settings.years for stock in between.stocks]
        self.common = max(years[0] for years in self.years), min(years[1] for years in self.years)
        self.unclaimed = [a for a in between.addresses if a not in (*between.attached, *LABELS)]
        self.replaced = [series for series in self.data.shared if self._is_replaced(series)]
        self.kept = [series for series in self.data.shared if series not in self.replaced]

    def changes(self) -> list[Change]:
        first = [*self._years_dropped(), *self._revisions()]
        added, dropped = (
            self._series("Add", self.data.added),
            self._series("Drop", self.data.dropped),
        )
        if _PRESET in self.settings:
            # The first stock's tables may not serve the second's model, nor reach its years.
            first += [*dropped, self._other_model()]
            return [*first, *self._years_added(), *self._new_data(), *added]
        first += self._replacements()
        if _AGE_RANGE in self.settings:
            first += [self._other_ages(), *self._settings()]
        # Added first, so that no stock on the way lacks both an index and the one that replaces it.
        last = [*self._years_added(), *self._new_data(), *added, *dropped]
        return [*first, *last, *self._settings()]

    def _claim(self, addresses: Iterable[Address]) -> list[Address]:
        wanted = set(addresses)
        found = [address for address in self.unclaimed if address in wanted]
        self.unclaimed = [address for address in self.unclaimed if address not in wanted]
        return found

    def _change(
        self, name: str, kind: str, taken: Iterable[Address], whole: Iterable[Address] = ()
    ) -> Change:
        return Change(name, kind, Choice(frozenset(self._claim(taken)), frozenset(whole)))

    def _of(self, *series: Series) -> list[Address]:
        return [address for address in self.between.addresses if address[:2] in series]

    def _tables(self) -> list[Address]:
        """The keys that give the data of the biology and of the series that both stocks use."""
        return [
            address
            for address in self.between.addresses
            if address[0] not in (*SERIES_KINDS, "parameters") or address[:2] in self.data.shared
            if is_table(address)
            or (address[1:] and address[-1] in (*WITH_TABLES, *_CHOOSING_YEARS))
            if address[0] != "parameters" and address not in self._of_one_model()
        ]

    def _is_replaced(self, series: Series) -> bool:
        """Whether it has another name, or other kinds of observation."""
        ours, theirs = self.between.keys
        name = *series, "name"
        kinds = (((*series, key) in ours) != ((*series, key) in theirs) for key in OBSERVATIONS)
        return ours[name] != theirs[name] or any(kinds)

    def _years_dropped(self) -> Iterator[Change]:
        (first, last), (start, end) = self.years
        if first < start:
            yield self._move(f"Drop {format_ranges(range(first, start))}", FIRST_YEAR)
        if end < last:
            yield self._move(f"Drop {format_ranges(range(end + 1, last + 1))}", LAST_YEAR)

    def _years_added(self) -> Iterator[Change]:
        (first, last), (start, end) = self.years
        if start < first:
            name = f"Add {format_ranges(range(start, first))}, with all data"
            yield self._move(name, FIRST_YEAR, self._tables())
        if last < end:
            # Unless F is a random walk, nothing can be said of a year without its catch.
            needed = self.between.stocks[1].settings.model.fishing != "random-walk"
            catches = [a for a in self.between.addresses if needed and _is_of_catch(a)]
            what = "biology and catch" if needed else "biology"
            name = f"Move to {end}, with the new {what}"
            yield self._move(name, LAST_YEAR, self._tables(), catches)

    def _move(
        self, name: str, end: Address, taken: Iterable[Address] = (), whole: Iterable[Address] = ()
    ) -> Change:
        """With the settings that only follow that end, such as the last block of selectivity."""
        following = self._following(*(keys[end] for keys in self.between.keys))
        return self._change(name, "years", [end, *taken, *following], whole)

    def _following(self, old: int, new: int) -> list[Address]:
        ours, theirs = self.between.keys
        return [
            address
            for address in self.unclaimed
            if address[0] != "years" and address[-1] not in _CHOOSING_YEARS
            if _follows(ours.get(address), theirs.get(address), old, new)
        ]

    def _revisions(self) -> Iterator[Change]:
        for series in self.kept:
            revised = [a for a in self._revised() if a[:2] == series]
            own = [address for address in self._tables() if address[:2] == series]
            if self._uses_other_years(series):
                yield self._change(f"Years used of {source_of(series)}", "revision", own)
                continue
            for group in dict.fromkeys(map(_group, revised)):
                labels = (_noun(a) for a in revised if _group(a) == group)
                name = f"Revised {format_list(dict.fromkeys(labels))} of {source_of(series)}"
                keys = [a for a in own if _group(a) == group and a[-1] not in _CHOOSING_YEARS]
                meanings = [(*series, key) for key in _MEANINGS.get(group, ())]
                yield self._change(name, "revision", [*keys, *meanings])
        for address in self._revised():
            if address[-1].endswith("before_spawning"):
                keys = [a for a in self._tables() if a[0] == "biology" and "spawning" in a[-1]]
                change = self._change("Revised time of spawning", "revision", keys)
                yield from [change] * bool(change.choice.taken)
            elif address[0] not in SERIES_KINDS:
                # The parameter M rescales the table, so neither means much without the other.
                scale = [("parameters", "M")] * (address[-1] == "M")
                name = "stock weights" if address[-1] == "weight" else label_of(address[-1])
                yield self._change(f"Revised {name}", "revision", [address, *scale])

    def _revised(self) -> list[Address]:
        first, last = self.common
        return [
            address
            for address, found in self.data.tables.items()
            if address not in self._of_one_model()
            # Such as the CVs of a catch, which only one of the models can use.
            if not (found.is_one_sided and _PRESET in self.settings)
            if len(found.revised)
            or any(first <= year <= self._end_of(address) for year in found.added)
            or any(address[0] == "covariate" and year < first for year in found.added)
            or any(address[0] == "covariate" or first <= year <= last for year in found.dropped)
        ]

    def _end_of(self, address: Address) -> int:
        is_series = address[0] in SERIES_KINDS
        end = self.data.last_year(address) if is_series else self.common[1]
        return end if address[0] == "covariate" else min(end, self.common[1])

    def _uses_other_years(self, series: Series) -> bool:
        """Whether its keys choose other years among those that the first stock has."""
        years = self.between.stocks[0].years
        ends = [
            self._end_of(a) for a in self.data.values[0] if a[:2] == series and a[2] in OBSERVATIONS
        ]
        years = years[(years >= self.common[0]) & (years <= max(ends, default=self.common[1]))]
        marks = []
        for stock in self.between.stocks:
            entry = next(e for e in getattr(stock.settings, series[0]) if e.name == series[1])
            ranges = [getattr(entry, key, ()) for key in _CHOOSING_YEARS[1:]]
            ranges.append([entry.years or stock.settings.years])
            marks.append([within(years, each).tolist() for each in ranges])
        return marks[0] != marks[1]

    def _replacements(self) -> Iterator[Change]:
        for series in self.replaced:
            old = self.between.keys[0][(*series, "name")]
            name = f"Other kinds of data for {source_of(series)}"
            name = name if old == series[1] else f"Use {source_of(series)} in place of {old}"
            yield self._change(name, "series", self._of(series))
        if fleets := self._other_fleets():
            # One at a time, the same catch would be counted twice or not at all.
            names = format_list(name for _, name in fleets)
            yield self._change(f"Fleets added or dropped: {names}", "series", self._of(*fleets))

    def _other_fleets(self) -> list[Series]:
        return [each for each in (*self.data.added, *self.data.dropped) if each[0] in _FLEETS]

    def _other_model(self) -> Change:
        before, after = (stock.settings.model.fishing for stock in self.between.stocks)
        name = f"The {after} model in place of the {before}, with its settings"
        taken = [address for address in self.unclaimed if address[0] != "years"]
        return self._change(name, "settings", taken)

    def _new_data(self) -> Iterator[Change]:
        grows = self.years[0][1] < self.years[1][1]
        has_catch = grows and self.between.stocks[1].settings.model.fishing != "random-walk"
        for series in (*self.data.shared, *(s for s in self.data.added if s[0] in _FLEETS)):
            new = {
                address: years
                for address, values in self.data.values[1].items()
                if address[:2] == series and not values.follows
                if not (has_catch and _is_of_catch(address))
                if (years := [y for y in values.cells.index if y > self.data.last_year(address)])
            }
            observed = {address: new[address] for address in new if address[2] in OBSERVATIONS}
            if new := observed or new:
                nouns = format_list(dict.fromkeys(map(_noun, new)))
                years = [year for each in new.values() for year in each]
                name = f"New {nouns} of {source_of(series)}, {format_ranges(years)}"
                own = [address for address in self._tables() if address[:2] == series]
                change = self._change(name, "new data", own, self._of(series))
                yield change._replace(needs=LAST_YEAR if grows else None)

    def _series(self, verb: str, series: list[Series]) -> list[Change]:
        return [
            self._change(f"{verb} {source_of(each)}", "series", self._of(each), self._of(each))
            for each in series
            if each[0] not in _FLEETS
        ]

    def _other_ages(self) -> Change:
        """With the groups of ages that only follow the oldest."""
        before, after = (stock.ages.tolist() for stock in self.between.stocks)
        taken = [_AGE_RANGE, *self._tables(), *self._following(before[-1], after[-1])]
        return self._change(f"Ages {format_ranges(after)}", "settings", taken)

    def _settings(self) -> Iterator[Change]:
        left = [address for address in self.settings if address in self.unclaimed]
        if _ASAP in left:
            # Its keys mean nothing without it, and it allows few other options.
            verb = "With" if _ASAP in self.between.keys[1] else "Without"
            own = [address for address in self.unclaimed if address[0] == "asap"]
            yield self._change(f"{verb} ASAP's objective", "settings", own)
        left = [address for address in left if address[0] != "years" and address in self.unclaimed]
        left.sort(key=lambda address: address[0] == "parameters")
        groups: dict[Address, list[Address]] = {}
        for address in left:
            table = address[:2] if address[0] in SERIES_KINDS else address[:1]
            key = address if len(left) <= _MOST_SETTINGS_APART else table
            groups.setdefault(key, []).append(address)
        for key, addresses in groups.items():
            setting = self.settings[addresses[0]]
            name = f"{setting.name}: {setting.before} to {setting.after}"
            name = name if len(name) <= 60 else f"Setting {setting.name}"
            name = f"Settings of {' '.join(key).replace('_', ' ', 1)}" if addresses[1:] else name
            yield self._change(name, "settings", addresses)
        for address in (each for each in self._of_one_model() if each in self.unclaimed):
            verb = "With" if address in self.between.keys[1] else "Without"
            yield self._change(f"{verb} {label_of(address[-1])}", "settings", [address])

    def _of_one_model(self) -> list[Address]:
        """Tables under [model] or [asap] that only one stock has, and that are really settings."""
        ours, theirs = self.between.keys
        tables = (a for a in self.data.tables if a[0] in ("model", "asap"))
        return [address for address in tables if (address in ours) != (address in theirs)]


def _group(address: Address) -> str:
    """A series' tables of one group are revised together."""
    return "ages" if address[-1] in _AGES else "weights" if address[-1] in _WEIGHTS else "values"


def _noun(address: Address) -> str:
    short = {"ages": "ages", "discard_ages": "ages of discards", "at_age": "values"}
    return short.get(address[-1]) or label_of(address[-1])


def _is_of_catch(address: Address) -> bool:
    return address[0] in _FLEETS and address[-1] not in _AGES


def _follows(before: Any, after: Any, old: int, new: int) -> bool:
    """Whether two values differ, and only in years or ages that moved with an end near them."""

    def alike(one: Any, other: Any) -> bool:
        if isinstance(one, dict) and isinstance(other, dict):
            return one.keys() == other.keys() and all(alike(one[k], other[k]) for k in one)
        if isinstance(one, list) and isinstance(other, list):
            return len(one) == len(other) and all(map(alike, one, other))
        is_end = type(one) is type(other) is int and abs(one - old) <= 1
        return bool(one == other or (is_end and other - one == new - old))

    return isinstance(before, list) and before != after and alike(before, after)
