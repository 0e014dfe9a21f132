"""Every test that a study can run, by the name of its public function."""

from .bmw2 import BMW2
from .counting import DifferenceSigns, Ranks, TurningPoints
from .lo import ModifiedRangeTest
from .normality import JarqueBera
from .p_variation import GaussianDynamics
from .partial_sums import KPSS, RescaledVariance
from .portmanteau import LjungBox
from .qu import Qu
from .series_test import SeriesTest
from .variance import ScaleChange

_ALL: tuple[type[SeriesTest], ...] = (
    KPSS,
    RescaledVariance,
    ModifiedRangeTest,
    Qu,
    LjungBox,
    TurningPoints,
    DifferenceSigns,
    Ranks,
    ScaleChange,
    JarqueBera,
    BMW2,
    GaussianDynamics,
)
TESTS = {test.name: test for test in _ALL}
