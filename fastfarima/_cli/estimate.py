"""`fastfarima estimate`."""

from argparse import Namespace

from .._core import checks
from .._estimators.comparison import compare_estimators
from .._modelling.pipeline import longest_stretch
from .._reports.analysis import frame_table
from .._reports.text_table import to_csv, to_json
from .._tracks.track import Track
from .reading import read_input


def estimate(arguments: Namespace) -> None:
    style = checks.choice("format", arguments.format, ("table", "csv", "json"))
    x, kind = read_input(arguments), arguments.kind
    if isinstance(x, Track):
        x, kind = longest_stretch(x).coordinate(arguments.column or "x"), "path"
    table = compare_estimators(x, arguments.method, kind=kind, **arguments.options)
    print(
        frame_table(table, 2).plain()
        if style == "table"
        else to_csv(table)
        if style == "csv"
        else to_json(table.to_dict("records"))
    )
