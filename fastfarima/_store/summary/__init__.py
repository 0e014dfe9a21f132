"""From the stored estimates to performance measures, each with its Monte Carlo standard error."""

from .axes import scenario_table
from .names import LEVEL, RESERVED

__all__ = ["LEVEL", "RESERVED", "scenario_table"]
