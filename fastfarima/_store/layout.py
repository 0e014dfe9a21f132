"""What a study's results consist of, as plain data that pieces and result files carry."""

import dataclasses
import functools
import hashlib
import json
import math
from dataclasses import dataclass
from typing import Any

FORMAT_VERSION = 1
Table = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    name: str
    description: str
    study: str  # as TOML
    seed: int
    stream_version: int
    replicates: int
    n: list[int]
    scenarios: list[Table]  # label, identity, parameters; by column: truth and outside_domain
    estimators: list[Table]  # label, identity
    columns: list[Table]  # estimator, parameter, has_stderr, has_own_interval
    notes: list[str] = dataclasses.field(default_factory=list)  # what was understood, or skipped

    def as_table(self) -> Table:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @functools.cached_property
    def identity(self) -> Table:
        """Results can be combined exactly when this is equal."""
        return {
            "name": self.name,
            "seed": self.seed,
            "random stream version": self.stream_version,
            "n": self.n,
            "number of scenarios": len(self.scenarios),
            **{f"scenario {k}": scenario["identity"] for k, scenario in enumerate(self.scenarios)},
            "list of estimators": [estimator["label"] for estimator in self.estimators],
            **{
                f"estimator {estimator['label']}": estimator["identity"]
                for estimator in self.estimators
            },
        }

    @functools.cached_property
    def digest(self) -> str:
        return hashlib.sha256(canonical(self.identity).encode()).hexdigest()[:16]

    def difference_from(self, other: "Layout") -> str | None:
        for what, mine in self.identity.items():
            if (theirs := other.identity.get(what)) != mine:
                return f"its {what} is {canonical(theirs)[:200]}, not {canonical(mine)[:200]}"
        return None

    def truth(self, scenario: int, column: int) -> float:
        value = self.scenarios[scenario]["truth"][column]
        return math.nan if value is None else value

    @functools.cached_property
    def planes(self) -> dict[str, list[int]]:
        """The arrays kept for each replicate, and the columns that have values in each."""

        def having(flag: str) -> list[int]:
            return [k for k, column in enumerate(self.columns) if column[flag]]

        own = having("has_own_interval")
        planes = {
            "estimate": list(range(len(self.columns))),
            "stderr": having("has_stderr"),
            "lower": own,
            "upper": own,
        }
        return {name: columns for name, columns in planes.items() if columns}

    @property
    def replicate_bytes(self) -> int:
        return 8 * len(self.n) * sum(map(len, self.planes.values()))


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)
