"""The flags of the commands on a result file."""

from typing import Any


def add_commands(command: Any) -> None:
    def on_result(name: str, purpose: str) -> Any:
        add = command(name, f"results:{name}", purpose)
        add("result", metavar="OUT.h5", help="the result file")
        return add

    on_result("status", "show what is done, and which shards to resubmit")
    add = on_result("merge", "merge the finished pieces into the result file")
    add("--partial", action="store_true", help="merge an incomplete study, marked as such")
    add = on_result("summary", "print bias, variance and the other measures")
    add("--format", default="table", help="table, csv, json, markdown or latex")
    add(
        "--measures", nargs="+", metavar="NAME", help="the measures to show, such as bias rmse rate"
    )
    add("--reference", metavar="LABEL", help="the estimator that efficiency is relative to")
    add = on_result("plot", "draw the plots as PNG and PDF")
    add("-o", "--output", metavar="FOLDER", help="default: OUT-plots, beside the result")
    add = on_result("report", "write one HTML page with the design, tables, plots and provenance")
    add("-o", "--output", metavar="REPORT.html", help="default: OUT.html, beside the result")
