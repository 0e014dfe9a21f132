"""Every process, by the name that study files and the command line use."""

from .arfima import ARFIMA
from .base import Process
from .fgn import FGN
from .lfsn import LFSN
from .regimes import RegimeSwitching

_ALL: tuple[type[Process], ...] = (ARFIMA, FGN, LFSN, RegimeSwitching)
PROCESSES = {process.name: process for process in _ALL}
