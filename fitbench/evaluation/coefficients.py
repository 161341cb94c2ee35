"""A study's coefficients: which exist, where they start, and which are free, bounded or tied."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

import numpy as np

from fitbench.config.loading import Origin
from fitbench.config.schema import CoefficientSpec
from fitbench.core import expression
from fitbench.core.arrays import Array, Value
from fitbench.core.errors import InputError, unknown
from fitbench.data.points import Points
from fitbench.fluids.components import Component, ComponentTable, lighter_first
from fitbench.fluids.interactions import literature_kij
from fitbench.models.base import Coefficient, Model

_ARITY = {"model": 0, "component": 1, "pair": 2}
_FORMS = {"model": "{}", "component": "{}.COMPONENT", "pair": "{}.FIRST.SECOND"}


@dataclass
class Entry:
    name: str
    coefficient: Coefficient
    components: tuple[Component, ...] = ()
    published: float | None = None
    value: float | None = None
    lower: float = -np.inf
    upper: float = np.inf
    free: bool = False
    fixed: bool = False
    tie: expression.Expression | None = None
    # Mean and standard deviation.
    prior: tuple[float, float] | None = None
    # Whether results show it: the data involve it, or the config names it.
    listed: bool = True
    # Whether its value comes from a config or an earlier result.
    given: bool = False


class CoefficientSet:
    def __init__(self, model: Model, points: Points, components: ComponentTable) -> None:
        self.model, self._points, self._table = model, points, components
        self._kinds = {coefficient.name: coefficient for coefficient in model.coefficients}
        if model.mixture_eos:
            self._kinds["kij"] = Coefficient("kij", per="pair", standard=not self._kinds)
        self.entries: dict[str, Entry] = {}
        self._tied: list[Entry] = []
        present = (points.x > 0).astype(float)
        together = present.T @ present > 0
        for kind in self._kinds.values():
            for indices in combinations(range(len(points.components)), _ARITY[kind.per]):
                entry = self._entry(kind, tuple(points.components[i] for i in indices))
                entry.listed = kind.standard and (kind.per != "pair" or bool(together[indices]))
        self._together = {
            (points.components[i], points.components[j]) for i, j in zip(*np.nonzero(together), strict=True)
        }

    def _entry(self, kind: Coefficient, components: tuple[Component, ...]) -> Entry:
        name = ".".join([kind.name, *(component.name for component in components)])
        if name not in self.entries:
            if kind.name == "kij" and self.model.mixture_eos:
                published: float | None = literature_kij(self.model.eos, self.model.settings["kij"], *components)
            else:
                published = self.model.published(kind, lighter_first(components))
            value = self.model.default(kind, components, self._points) if published is None else published
            self.entries[name] = Entry(name, kind, components, published, value)
        return self.entries[name]

    def matching(self, spelling: str) -> list[Entry]:
        """The entries that a name stands for; a bare name stands for all that the data involve."""
        if spelling in self.entries:
            return [self.entries[spelling]]
        head, *names = spelling.split(".")
        if head not in self._kinds:
            raise unknown("coefficient", spelling, [*self._kinds, *self.entries])
        kind = self._kinds[head]
        if not names:
            found = [entry for entry in self.entries.values() if entry.coefficient is kind]
            found = [entry for entry in found if set(entry.components) <= set(self._points.components)]
            return [entry for entry in found if kind.per != "pair" or entry.components in self._together] or found
        components = lighter_first(self._table[name] for name in names)
        if not len(components) == len(names) == _ARITY[kind.per]:
            raise InputError(
                f"'{spelling}' is not a coefficient of {self.model.label}: write {_FORMS[kind.per].format(head)}"
            )
        return [self._entry(kind, components)]

    def knows(self, spelling: str) -> bool:
        return spelling.partition(".")[0] in self._kinds or spelling in self.entries

    def add(self, name: str, value: float | None) -> Entry:
        """A coefficient that the model does not have: one that ties use, or a dataset's scale factor."""
        self.entries[name] = Entry(name, Coefficient(name), value=value)
        return self.entries[name]

    def inherit(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            for entry in self.matching(name) if self.knows(name) else ():
                entry.value, entry.given, entry.listed = value, True, True

    def configure(self, specs: Mapping[str, CoefficientSpec], origin: Origin, inherited: Mapping[str, float]) -> None:
        tie_words = set(re.findall(r"\w+", " ".join(spec.expr or "" for spec in specs.values())))
        for name in specs:
            if name in tie_words and not self.knows(name):
                self.add(name, inherited.get(name))
        seen: dict[str, str] = {}
        # Bare names first, so that a full name overrides them.
        for name, spec in sorted(specs.items(), key=lambda item: "." in item[0]):
            with origin.at("coefficients", name):
                for entry in self.matching(name):
                    if "." in name and seen.setdefault(entry.name, name) != name:
                        raise InputError(f"'{name}' and '{seen[entry.name]}' are the same coefficient")
                    self._apply(entry, spec)
        self._order_ties(origin)

    def _apply(self, entry: Entry, spec: CoefficientSpec) -> None:
        entry.listed, entry.fixed = True, entry.fixed or spec.fixed
        entry.lower = entry.lower if spec.min is None else spec.min
        entry.upper = entry.upper if spec.max is None else spec.max
        if spec.expr is not None:
            entry.tie = expression.parse(spec.expr, lambda name: self._resolve(name, entry), [*self.entries, "M"])
        elif spec.value is not None:
            entry.value, entry.given, entry.tie = spec.value, True, None
        elif entry.published is None and not entry.given and not entry.lower <= (entry.value or np.nan) <= entry.upper:
            ends = [end for end in (entry.lower, entry.upper) if np.isfinite(end)]
            entry.value = float(np.mean(ends)) if ends and entry.value != 0 else entry.value
        if spec.prior:
            centre = next((each for each in (spec.prior.mean, entry.published, entry.value) if each is not None), 0.0)
            entry.prior = (centre, spec.prior.sigma)

    def _resolve(self, spelling: str, owner: Entry) -> str | None:
        """In a tie, a bare name or M belongs to the tied coefficient's own component."""
        if spelling in self.entries:
            return spelling
        head, *names = spelling.split(".")
        components = [self._table.find(name) for name in names] or list(owner.components)
        found = lighter_first(component for component in components if component)
        if len(found) != len(components):
            return None
        if head in self._kinds:
            kind = self._kinds[head]
            return self._entry(kind, found).name if len(found) == _ARITY[kind.per] else None
        if head == "M" and len(found) == 1:
            constant = self.add(f"M.{found[0].name}", found[0].molar_mass)
            constant.listed, constant.fixed = False, True
            return constant.name
        return None

    def _order_ties(self, origin: Origin) -> None:
        graph = {name: entry.tie.names for name, entry in self.entries.items() if entry.tie}
        try:
            self._tied = [self.entries[name] for name in TopologicalSorter(graph).static_order() if name in graph]
        except CycleError as error:
            with origin.at("coefficients", error.args[1][0]):
                raise InputError(f"the ties form a circle: {' -> '.join(error.args[1])}") from None

    def release(self, names: Sequence[str], origin: Origin) -> None:
        for index, name in enumerate(names):
            with origin.at("free", index):
                for entry in self._releasable(name):
                    entry.free = entry.listed = True

    def _releasable(self, name: str) -> Iterator[Entry]:
        if name == "all":
            entries = [entry for entry in self.entries.values() if entry.listed and entry.coefficient.standard]
            # Those of other fluids are listed only because an earlier result gave them.
            entries = [entry for entry in entries if set(entry.components) <= set(self._points.components)]
        elif not (entries := self.matching(name)):
            raise InputError(f"'{name}' belongs to a pair of components, but the data hold only one")
        for entry in entries:
            if not (entry.tie or entry.fixed):
                yield entry
            elif name != "all" and (name == entry.name or "." in name):
                raise InputError(f"'{name}' is {'tied by expr' if entry.tie else 'marked fixed'}, so it cannot be free")

    def check(self, origin: Origin) -> None:
        for entry in self.entries.values():
            if entry.tie:
                continue
            if entry.value is None:
                fluid = " + ".join(component.name for component in entry.components)
                raise InputError(
                    f"{self.model.label} has no published {entry.coefficient.name}{f' for {fluid}' if fluid else ''}. "
                    f"Give its value, or a start, under `coefficients: {{{entry.name}: ...}}`."
                )
            if not entry.lower <= entry.value <= entry.upper:
                key = entry.name if ("coefficients", entry.name) in origin.lines else entry.coefficient.name
                with origin.at("coefficients", key):
                    raise InputError(
                        f"{entry.name} starts at {entry.value:g}, outside its bounds [{entry.lower:g}, "
                        f"{entry.upper:g}]. "
                        "Give a `value` inside them."
                    )

    @property
    def free(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if entry.free]

    @property
    def start(self) -> Array:
        return np.array([entry.value for entry in self.free], dtype=float)

    def values(self, free_values: Sequence[Value] | Array) -> dict[str, Value]:
        """Every coefficient by name, given the free ones in order."""
        values: dict[str, Value] = {name: np.float64(entry.value or 0.0) for name, entry in self.entries.items()}
        values.update(zip((entry.name for entry in self.free), free_values, strict=True))
        for entry in self._tied:
            assert entry.tie is not None
            values[entry.name] = entry.tie(values)
        return values

    def start_values(self) -> dict[str, Value]:
        return self.values(self.start)

    def moved_by_fit(self) -> list[Entry]:
        """The free coefficients and those tied to them."""
        moving = {entry.name: entry for entry in self.free}
        for entry in self._tied:
            if entry.tie and any(name in moving for name in entry.tie.names):
                moving[entry.name] = entry
        return list(moving.values())
