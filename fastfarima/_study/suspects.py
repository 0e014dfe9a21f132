"""The user's functions in a study, each with what is known of how it was when work was stored."""

from dataclasses import dataclass
from typing import Any

from .._store.layout import Layout, Table
from . import dependencies
from .dependencies import Parts
from .design import Design


@dataclass(eq=False)
class Suspect:
    """A user's estimator, or the user's process of one scenario."""

    title: str
    entry: Table  # in the layout of what is stored
    function: Any
    options: Table
    parts: Parts  # as they are today
    is_random: bool = False

    @property
    def has_version(self) -> bool:
        return "version" in self.entry["identity"]

    @property
    def changes(self) -> list[str]:
        return dependencies.changed(self.entry.get("parts", {}), self.parts)

    @property
    def is_vouched_for(self) -> bool:
        return self.has_version and not self.changes

    def described(self) -> str:
        names = list(dict.fromkeys(map(dependencies.shown, self.changes)))
        return f"{self.title}, in which {' and '.join(names[:3])} changed" if names else self.title

    def recorded(self) -> Table:
        """Its entry in the layout of new work."""
        return self.entry | {"parts": self.parts, "random": self.is_random and not self.has_version}


class Suspects:
    """By the index of the estimator, and of the scenario."""

    def __init__(self, design: Design, stored: Layout) -> None:
        self._found: dict[tuple[int, ...], Parts] = {}
        estimators = [method.estimator for method in design.methods]
        processes = [scenario.process for scenario in design.scenarios]
        self.estimators = self._among("estimator", estimators, stored.estimators)
        self.processes = self._among("process of", processes, stored.scenarios)

    def _among(self, kind: str, items: list[Any], entries: list[Table]) -> dict[int, Suspect]:
        suspects = {}
        for k, (item, entry) in enumerate(zip(items, entries, strict=True)):
            if "code" in entry["identity"]:
                parts = self._parts(item.function, item.options)
                title = f"the {kind} {entry['label']}"
                suspects[k] = Suspect(title, entry, item.function, item.options, parts)
        return suspects

    def _parts(self, function: Any, options: Table) -> Parts:
        """The scenarios of a grid share one walk through their function."""
        objects = {
            name: value for name, value in options.items() if not isinstance(value, int | float)
        }
        key = (id(function), *map(id, objects), *map(id, objects.values()))
        if key not in self._found:
            self._found[key] = dependencies.dependencies(function, objects)
        return self._found[key]

    def everyone(self) -> list[Suspect]:
        return [*self.estimators.values(), *self.processes.values()]

    def of(self, scenario: int, estimator: int) -> list[Suspect]:
        """Those that an estimate depends on."""
        found = (self.estimators.get(estimator), self.processes.get(scenario))
        return [suspect for suspect in found if suspect]

    def forget_passing_state(self) -> None:
        """After some calls: what they changed is a counter, a cache or a log, and says nothing."""
        self._found = {}
        for suspect in self.everyone():
            after = self._parts(suspect.function, suspect.options)
            before = suspect.parts
            suspect.parts = {
                part: before[part] for part in before if after.get(part) == before[part]
            }
