"""The items, in the papers' order."""

import difflib
import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fastfarima._core.errors import InputError

PAPERS = {
    "monograph": "Burnecki (2012): Identification, validation and prediction of fractional "
    "dynamical systems",
    "2017": "Burnecki and Sikora (2017): Identification and validation of stable ARFIMA processes",
    "kettani": "Kettani and Gubner (2003): Estimation of the long-range dependence parameter",
    "gora": "Góra (2018): Long-memory processes",
    "note": "A note on ARFIMA model selection in R",
}

# Real series that are not ours to ship, by the flag that takes the file.
DATA = {
    "nile": "the yearly minima of the Nile at Roda, 622 to 1284, as in R's package longmemo",
    "flares": "the daily energy of solar flares, 2000 to 2002: one series, or the columns fluence "
    "and peak_sum",
}
# An item whose file may hold several series gets each of these that it has, by name.
COLUMNS = {"flares": ("fluence", "peak_sum")}


@dataclass(frozen=True)
class Item:
    """`function` is called with the results of the built-in `study`, if any, then `arguments`.

    An item that names `data` is first given that series, or None if the user has given no file.
    """

    name: str
    title: str
    function: str
    arguments: tuple[Any, ...] = ()
    study: str = ""
    data: str = ""

    @property
    def paper(self) -> str:
        return self.name.partition("-")[0]

    def load(self) -> Any:
        module, function = self.function.split(".")
        return getattr(importlib.import_module(f".{module}", __package__), function)


def _figure(number: str, title: str, function: str, *arguments: Any, study: str = "") -> Item:
    name = f"monograph-figure-{number}"
    return Item(name, f"Figure {number}: {title}", function, arguments, study)


def _table(number: str, title: str, function: str, *arguments: Any, study: str = "") -> Item:
    return Item(f"monograph-table-{number}", f"Table {number}: {title}", function, arguments, study)


def _of_h(number: str, model: str, *arguments: Any) -> Item:
    title = f"p-variation against FIRT, {model}"
    return _figure(number, title, "simulations.rivals_for_h", *arguments, study="pvar-vs-firt")


def _of_d(number: str, model: str, *arguments: Any) -> Item:
    title = f"MSD, R/S and modified R/S, {model}"
    return _figure(number, title, "simulations.rivals_for_d", *arguments, study="memory-estimators")


_DENSITY = "simulations.density_and_fourth_moment"
_CONSISTENCY = "simulations.consistency"
ITEMS = (
    _figure("3.1", "alpha = 1.98 against the normal law", _DENSITY, 1.98, 0, False),
    _figure("3.2", "alpha = 1.9 against the normal law", _DENSITY, 1.9, 0, False),
    _figure("3.3", "alpha = 1.98 and beta = 1 against the normal law", _DENSITY, 1.98, 1, True),
    _table("3.1", "recognising a stable law", "simulations.recognition"),
    _figure("4.1", "paths of stable ARFIMA", "simulations.stable_arfima"),
    _figure("4.2", "Whittle as n grows", "simulations.whittle", study="whittle-consistency"),
    Item("monograph-section-5.1.1", "Section 5.1.1: quantile lines", "simulations.quantile_lines"),
    _figure("5.1", "FIRT", "simulations.firt"),
    _figure("5.2", "p-variation of fBm, H = 0.4", "simulations.variations", 0.4, 2),
    _figure("5.3", "p-variation of fBm, H = 0.7", "simulations.variations", 0.7, 2),
    _figure("5.4", "p-variation of stable motion, H = 0.7", "simulations.variations", 0.7, 1.85),
    _figure("5.5", "p-variation of stable motion, H = 0.4", "simulations.variations", 0.4, 1.85),
    _figure("5.6", "the criterion of the p-variation estimator", "simulations.variation_gap"),
    _figure("5.7", "p-variation as n grows", _CONSISTENCY, study="pvar-consistency"),
    _of_h("5.8", "fBm with H = 0.35", 0),
    _of_h("5.9", "fBm with H = 0.65", 1),
    _of_h("5.10", "Gaussian ARFIMA", 2, 1),
    _of_h("5.11", "stable ARFIMA", 3, -1),
    _figure("5.12", "FIRT after shuffling, and the BMW² test", "simulations.shuffled_firt"),
    _figure("5.13", "the sample MSD", "simulations.mean_squared_displacement"),
    _figure("5.14", "the MSD estimator as n grows", _CONSISTENCY, study="msd-consistency"),
    _of_d("5.15", "fBm with H = 0.3", 0),
    _of_d("5.16", "fBm with H = 0.7", 1),
    _of_d("5.17", "Gaussian ARFIMA", 2, 1),
    _of_d("5.18", "stable ARFIMA with d = -0.2", 3, 1),
    _of_d("5.19", "stable ARFIMA with d = 0.2", 4),
    Item(
        "monograph-section-5.4.3",
        "Section 5.4.3: the bias and variance of MSD, R/S and modified R/S",
        "simulations.bias_and_variance",
        study="memory-estimators",
    ),
    _table(
        "6.3",
        "solar flares, original and shuffled",
        "solar_flares.original_and_shuffled",
        study="solar-flares",
    ),
    _figure("6.9", "solar flares, AR terms by matching", "solar_flares.ar_terms"),
    _figure("6.10", "solar flares, the fit and its forecasts", "solar_flares.fit_and_predict"),
    Item(
        "monograph-section-6.2.1",
        "Section 6.2.1: the real solar flares",
        "solar_flares.real_flares",
        data="flares",
    ),
    _table("6.4", "mRNA tracks, with Figures 6.14 to 6.16", "particle_tracks.mrna"),
    _figure("6.19", "a track whose variance changes", "particle_tracks.change_points"),
    _table("6.5", "d by the MSD, with Figures 6.20 and 6.21", "particle_tracks.memory_by_msd"),
    _table("6.6", "the law of the increments", "particle_tracks.every_law", False),
    _table("6.7", "a model on each side of the change", "particle_tracks.models"),
    _table("6.8", "the law of the residuals", "particle_tracks.every_law", True),
    _figure("6.22", "the MSD of four models", "particle_tracks.boxes_of_msd", study="mrna-models"),
    _table("6.9", "telomeres, with Figures 6.27 to 6.30", "particle_tracks.telomeres"),
    Item("monograph-section-7.4", "Section 7.4: wind speed", "wind_speed.choice_and_simulation"),
    _figure("7.8", "wind speed, the backtest, with Figure 7.9", "wind_speed.backtest"),
    Item("2017-table-1", "Table 1: UMTS cycles (the monograph's Table 6.1)", "umts.cycles"),
    Item("2017-figure-10", "Figures 8 and 10: memory and differencing", "umts.differencing"),
    Item("2017-table-2", "Table 2: the order, by AICc", "umts.order"),
    Item("2017-table-3", "Table 3: rival fits (the monograph's Table 6.2)", "umts.rival_fits"),
    Item("2017-figure-12", "Figure 12: residuals", "umts.residual_correlations"),
    Item("2017-figure-13", "Figure 13: Ljung and Box's test", "umts.ljung_box"),
    Item("2017-figure-14", "Figure 14: the backtest", "umts.backtest"),
    Item("kettani-table-1", "Table 1: widths", "short_sources.widths", study="lag1-widths"),
    Item(
        "kettani-section-4",
        "Section 4: against the wavelet method",
        "short_sources.against_wavelets",
        study="lag1-vs-wavelet",
    ),
    Item("gora-paths", "Paths of fGn and fBm", "short_sources.paths"),
    Item("gora-nile", "The Nile minima", "short_sources.nile", data="nile"),
    Item(
        "gora-weights", "The weights and their cutoff", "short_sources.weights", study="truncation"
    ),
    Item("note-slopes", "The chosen model, by spectral slope", "short_sources.by_slope"),
)
_SAME = {"monograph-table-6.1": "2017-table-1", "monograph-table-6.2": "2017-table-3"}


def select(names: Sequence[str]) -> list[Item]:
    """A name is an item's, or a paper's. No names are all."""
    known = [item.name for item in ITEMS]
    wanted = {_SAME.get(name, name) for name in names} or set(PAPERS)
    unknown = sorted(wanted - {*known, *PAPERS})
    if unknown:
        nearest = difflib.get_close_matches(unknown[0].lower(), [*known, *PAPERS], 1, 0.4)
        hint = f"did you mean {nearest[0]!r}? " if nearest else ""
        raise InputError(f"unknown item {unknown[0]!r}; {hint}reproduce --list names them all")
    return [item for item in ITEMS if {item.name, item.paper} & wanted]
