"""How far a study has come."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .._core.public import public
from . import ranges
from .ranges import Ranges

_MOST_SHOWN = 5


@public
@dataclass(frozen=True, repr=False)
class Status:
    """How far a study has come, as `status` finds it on disk.

    Attributes
    ----------
    name : str
        The study's name.
    done, total : int
        Counts of paths. A path is done when it has every estimate at every n.
    merged : bool
        Whether the result file holds the whole study.
    missing : dict
        For each unfinished scenario, its missing replicates as (start, stop) ranges.
    shards : int
        The number of shards of the latest run.
    unfinished_shards : list of int
        The shards that have work left.
    damaged : list of Path
        Pieces whose checksum fails. Their replicates count as missing.
    outdated : dict
        For each scenario that an older release simulated wrongly, the reason.

    Examples
    --------
    >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=64, replicates=30)
    >>> study.run_shard("out.h5", 0, 3, progress=False)
    >>> ff.status("out.h5")
    study: 10 of 30 paths (33.3%), incomplete
    scenario 0 lacks replicates 10-29
    shards to resubmit, of 3: 1-2
    """

    name: str
    done: int
    total: int
    merged: bool
    missing: dict[int, Ranges]
    shards: int
    unfinished_shards: list[int]
    damaged: list[Path]
    outdated: Mapping[int, str] | None = None

    @property
    def complete(self) -> bool:
        """Whether every path is stored, in the result file or in pieces.

        Returns
        -------
        bool

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=64, replicates=30)
        >>> study.run_shard("out.h5", 0, 1, progress=False)
        >>> ff.status("out.h5").complete
        True
        """
        return self.done == self.total

    @property
    def shard_list(self) -> str:
        """The unfinished shards, as `fastfarima slurm` and Slurm's --array take them.

        Returns
        -------
        str

        Examples
        --------
        >>> study = ff.Study(models=ff.FGN(0.7), estimators="gph", n=64, replicates=30)
        >>> study.run_shard("out.h5", 1, 5, progress=False)
        >>> ff.status("out.h5").shard_list
        '0,2-4'
        """
        return _listing(ranges.union((k, k + 1) for k in self.unfinished_shards))

    def _gaps(self) -> list[str]:
        lines = []
        for scenario, spans in list(self.missing.items())[:_MOST_SHOWN]:
            more = ",..." if len(spans) > _MOST_SHOWN else ""
            listed = _listing(spans[:_MOST_SHOWN])
            lines.append(f"scenario {scenario} lacks replicates {listed}{more}")
        if len(self.missing) > _MOST_SHOWN:
            lines.append(f"and {len(self.missing) - _MOST_SHOWN} more scenarios")
        if self.shards > 1 and self.missing:
            lines.append(f"shards to resubmit, of {self.shards}: {self.shard_list}")
        return lines

    def _state(self) -> str:
        if self.merged:
            return "complete and merged"
        return "complete, ready to merge" if self.complete else "incomplete"

    def __repr__(self) -> str:
        percent = 1000 * self.done // self.total / 10
        count = f"{self.done:,} of {self.total:,} paths ({percent:g}%)"
        damaged = [f"damaged, and not counted: {path.name}" for path in self.damaged]
        wrong = [f"do not rely on scenario {k}: {why}" for k, why in (self.outdated or {}).items()]
        heading = f"{self.name}: {count}, {self._state()}"
        return "\n".join([heading, *self._gaps(), *damaged, *wrong])


def _listing(spans: Ranges) -> str:
    return ",".join(
        str(start) if stop == start + 1 else f"{start}-{stop - 1}" for start, stop in spans
    )
