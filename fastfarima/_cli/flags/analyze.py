"""The flags of `analyze`."""

from typing import Any

from .reading import add_reading
from .values import count


def add_commands(command: Any) -> None:
    purpose = "find a series' memory; fit, validate and forecast a model"
    add = command("analyze", "analyze:analyze", purpose)
    add_reading(add)
    add(
        "-o",
        "--output",
        metavar="REPORT.html",
        help="the page, with the JSON beside it; or a .json file alone",
    )
    add("--order", nargs="+", default=["auto"], help="P Q, auto (default), aicc, reisen or 2017")
    add("--method", default="whittle", help="whittle (default), mle or m_estimator")
    add("--trend", help="linear or quadratic, fitted with the model (default: none)")
    add("--transform", help="log, to model the logarithm (default: none)")
    add(
        "--periods",
        nargs="+",
        default=["auto"],
        help="the lengths of the cycles, auto (default) or none",
    )
    add(
        "--scaling",
        default="auto",
        help="a moving variance's window, change_point, auto (default) or none",
    )
    add("--differences", default="auto", help="how many to take: 0, 1, 2 or auto (default)")
    add("--horizon", type=count, default=20, metavar="H", help="steps to forecast (default: 20)")
    add("--level", type=float, default=0.9, help="of the forecast intervals (default: 0.9)")
    add(
        "--replicates",
        type=count,
        default=499,
        metavar="R",
        help="of each Monte Carlo test (default: 499)",
    )
    add("--garch", action="store_true", help="set an ARMA-GARCH model against the ARFIMA one")
    add("--split", action="store_true", help="also analyse each side of a change in variance")
    add("--seed", type=count, default=0, help="default: 0")
