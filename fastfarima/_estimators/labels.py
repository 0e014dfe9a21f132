"""The names of the series in a batch. pandas is imported only if there are any."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Labels = list[Any] | None  # an Index for each axis of a batch


def index_of(names: Any, title: Any) -> "pd.Index":
    import pandas as pd

    index = pd.Index(names)
    if isinstance(title, list) and len(title) != index.nlevels:
        return index
    return index if title is None else index.set_names(title)


def product(labels: list[Any]) -> "pd.Index":
    """A label for each series of a batch, in C order."""
    import pandas as pd

    if len(labels) < 2:
        return labels[0] if labels else pd.RangeIndex(1)
    places = np.indices([len(index) for index in labels]).reshape(len(labels), -1)
    levels = [
        index.get_level_values(level)[own]
        for index, own in zip(labels, places, strict=True)
        for level in range(index.nlevels)
    ]
    return pd.MultiIndex.from_arrays(levels)


def name_of_row(labels: Labels, row: int) -> str:
    if not labels:
        return f"row {row}"
    places = np.unravel_index(row, [len(index) for index in labels])
    names = (index[[place]].tolist()[0] for index, place in zip(labels, places, strict=True))
    return ", ".join(repr(name) if isinstance(name, str) else str(name) for name in names)
