"""The flags of the commands on a result file."""

import argparse
from typing import Any

from .values import count

_NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}


def condition(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not name or not sign:
        raise argparse.ArgumentTypeError(f"write it as NAME=VALUE, such as n=1024, not {text!r}")
    return name, value


def _add_choice_of_cells(add: Any) -> None:
    conditions: dict[str, Any] = _NAMES | {"type": condition, "metavar": "NAME=VALUE"}
    add("--where", **conditions, help="keep only these values, such as n=1024 d=0.1,0.3")
    add("--pool", **_NAMES, help="join the cells along these axes, such as d, n or scenario")
    add("--level", type=float, metavar="P", help="the level of the intervals (default: 0.95)")
    add("--reference", metavar="LABEL", help="the estimator that efficiency is relative to")
    add("--null", **conditions, help="the scenarios in which the tests' null hypothesis holds")


def _add_summary(add: Any) -> None:
    add("--format", default="table", help="table, csv, json, markdown or latex")
    add("--measures", **_NAMES, help="the measures to show, such as bias rmse rate")
    add("--quantiles", nargs="+", type=float, metavar="P", help="further quantiles, such as 0.01")
    _add_choice_of_cells(add)
    add("--rows", **_NAMES, help="the axes down the side of a wide table")
    add("--columns", **_NAMES, help="the axes across its top (default: estimator)")
    add("--digits", type=count, metavar="D", help="decimals")
    add("--mcse", action="store_true", help="add Monte Carlo standard errors to a wide table")
    add("--bold", action="store_true", help="set the best estimator, and its ties, in bold")
    add("--ranking", nargs="?", const="rmse", metavar="MEASURE", help="rank the estimators instead")
    add("--estimates", action="store_true", help="give every estimate instead, as csv or json")
    add("--brief", action="store_true", help="the findings instead of a table of over 100 lines")
    add("--all", action="store_true", help="every line of a long table, also on a terminal")
    add("-o", "--output", metavar="FILE", help="default: standard output")


def _add_plot(add: Any) -> None:
    kinds = "box, curve, heatmap, ranking or coverage"
    add("figure", nargs="?", metavar="KIND", help=f"one figure: {kinds}")
    add("--kind", metavar="KIND", help="the same, as a flag")
    add("-x", "--x", metavar="NAME", help="the column of the summary along the horizontal axis")
    add("-y", "--y", metavar="NAME", help="the column along a heat map's vertical axis")
    add("--measure", metavar="NAME", help="what to show (default: rmse)")
    add("--by", metavar="NAME", help="the column that tells curves or boxes apart")
    add("--row", metavar="NAME", help="the column that tells rows of panels apart")
    add("--col", metavar="NAME", help="the column that tells columns of panels apart")
    _add_choice_of_cells(add)
    add("--width", type=float, metavar="INCHES", help="default: 7")
    add("--height", type=float, metavar="INCHES", help="default: as the panels need")
    add("--every-scenario", action="store_true", help="do not pool a large study's standard plots")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="a folder (default: OUT-plots), or for one figure a .pdf, .png or .svg file",
    )


def add_commands(command: Any) -> None:
    def on_result(name: str, purpose: str) -> Any:
        add = command(name, f"results:{name}", purpose)
        add("result", metavar="OUT.h5", help="the result file")
        return add

    on_result("status", "show what is done, and which shards to resubmit")
    add = on_result("merge", "merge the finished pieces into the result file")
    add("--partial", action="store_true", help="merge an incomplete study, marked as such")
    _add_summary(on_result("summary", "print the measures, a table for a journal, or a ranking"))
    _add_plot(on_result("plot", "draw the standard plots, or one figure for a paper"))
    add = on_result("report", "write one HTML page with the findings, figures and tables")
    add("-o", "--output", metavar="REPORT.html", help="default: OUT.html, beside the result")
