"""The progress bar."""

import math
import sys

from tqdm import tqdm

from .certify.bounds import Bounds

# A run shorter than this shows no bar unless one is asked for.
_DELAY_SECONDS = 2.0


class ProgressBar:
    """A bar that fills as the gap's digits fall toward the target."""

    def __init__(self, bounds: Bounds, wanted: bool | None) -> None:
        self._bounds, self._wanted = bounds, wanted
        self._bar = tqdm(disable=True)

    def __enter__(self) -> None:
        watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._bar = tqdm(
            total=1.0,
            bar_format="{bar:12} {elapsed} {desc}",
            disable=sys.stderr is None or not (watched if self._wanted is None else self._wanted),
            delay=0.0 if self._wanted else _DELAY_SECONDS,
            miniters=0,
            leave=False,
        )

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def show(self, activity: str) -> None:
        if self._bar.disable:
            return
        bounds, digits = self._bounds, 0.0
        if bounds.best is not None and not math.isnan(bounds.no_attack_cost):
            aim = bounds.aim(bounds.best.cost)
            gap, target = (bounds.upper - bounds.lower) / aim.stake, aim.allowance / aim.stake
            digits = math.log(min(max(gap, target), 1.0)) / math.log(min(target, 0.5))
        self._bar.set_description_str(f"{bounds}, {activity}", refresh=False)
        self._bar.update(min(digits, 1.0) - self._bar.n)
