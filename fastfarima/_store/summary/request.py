"""What a summary is asked for."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..._core import checks
from ..layout import Layout
from .names import LEVEL, QUANTILES, quantile_level


@dataclass(frozen=True)
class Request:
    reference: str | None = None
    pool: tuple[str, ...] = ()
    quantiles: tuple[float, ...] = ()
    level: float = LEVEL
    null: Mapping[str, Any] | None = None
    within: Mapping[str, Any] = field(default_factory=dict)  # the cells that take part

    @classmethod
    def checked(
        cls,
        layout: Layout,
        reference: Any = None,
        pool: Any = None,
        quantiles: Any = None,
        level: Any = LEVEL,
        null: Any = None,
    ) -> "Request":
        if reference is not None:
            labels = [estimator["label"] for estimator in layout.estimators]
            checks.choice("reference estimator", reference, labels)
        levels = tuple(checks.real("each quantile", one, 0, 1) for one in listed(quantiles))
        return cls(reference, tuple(listed(pool)), levels, checks.real("level", level, 0, 1), null)

    def but(self, **changes: Any) -> "Request":
        return dataclasses.replace(self, **changes)

    def for_measures(self, measures: Iterable[Any]) -> "Request":
        """With the quantiles that are named among them, as q01 is."""
        named = [quantile_level(name) for name in measures if isinstance(name, str)]
        known = (None, 0, *QUANTILES.values(), *self.quantiles)
        further = [level for level in named if level not in known and level and level < 1]
        return self.but(quantiles=(*self.quantiles, *further))


PLAIN = Request()


def listed(value: Any) -> list[Any]:
    return [] if value is None else checks.listed(value)
