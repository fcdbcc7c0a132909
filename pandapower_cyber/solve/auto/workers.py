"""Put questions to the kernel on one core or many, without ever blocking the clock or Ctrl-C."""

import logging
from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from ...model.arrays import Ints
from ...model.grid import Grid
from ..control.run import Run
from .examiner import Answer, Examiner, Question, is_compiled

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.02
# How often questions whose worker died go out again, before this process answers them itself.
_ATTEMPTS = 2


class Workers:
    """Answers depend on the questions alone, so neither the number of workers nor a lost one changes them."""

    def __init__(self, grid: Grid, n_jobs: int | None, run: Run) -> None:
        self._grid, self._clock, self._progress = grid, run.clock, run.progress
        self._n_jobs = n_jobs or get_active_backend()[1] or -1
        self._examiner: Examiner | None = None
        self._answered = False

    def ask(self, questions: Sequence[Question], part: str, activity: str) -> list[Answer]:
        """The answers, in order, timed as `part`. Another thread works, while this one minds the clock."""
        self._clock.check()
        # joblib reads its configuration from the thread that makes a `Parallel`.
        attempts = _ATTEMPTS if len(questions) > 1 and self._n_jobs != 1 else 0
        pools = [Parallel(self._n_jobs, prefer="threads", batch_size=1) for _ in range(attempts)]
        stop = np.zeros(1, dtype=np.int64)
        thread = ThreadPoolExecutor(1, "pandapower_cyber")
        try:
            future = thread.submit(self._answer, questions, pools, stop)
            with self._clock.timing(part):
                while not wait([future], min(_POLL_SECONDS, max(self._clock.remaining, 0.0))).done:
                    self._clock.check()
                    self._progress.show(
                        activity
                        if is_compiled() or self._answered
                        else "loading or, once, compiling the kernel"
                    )
        finally:
            stop[0] = 1
            thread.shutdown(wait=False)
        answers, self._answered = future.result(), True
        self._clock.statistics["kernel_lp_count"] += sum(answer.n_programs for answer in answers)
        self._clock.statistics["set_count"] += sum(len(question.sets) for question in questions)
        return answers

    def _answer(self, questions: Sequence[Question], pools: list[Parallel], stop: Ints) -> list[Answer]:
        examiner = self._examiner = self._examiner or Examiner(self._grid)
        for pool in pools:
            try:
                return pool(delayed(examiner.answer)(question, stop) for question in questions if not stop[0])
            except (Exception, CancelledError) as error:  # each backend has its own for a lost worker
                if not stop[0]:
                    logger.warning("a worker failed (%r); its share of the proof is done again", error)
        return [examiner.answer(question, stop) for question in questions if not stop[0]]
