"""Independent tasks on several cores."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

_inherited: dict[str, Any] = {}


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(work: dict[str, Any]) -> None:
    _inherited.update(work)
    # A parent that is killed cannot end its workers, and they would wait for tasks for ever.
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _run(index: int) -> Any:
    return _inherited["function"](_inherited["tasks"][index])


def forked_map(function: Callable[[Task], Result], tasks: Sequence[Task], processes: int) -> list[Result]:
    """Apply a function to each task, in forked processes, which need not import or be sent anything.

    Parameters
    ----------
    function
        It may be a closure. Its results must pickle.
    tasks
        They start in this order, so the longest should come first.
    processes
        With one, nothing is forked. The results do not depend on it.

    Returns
    -------
    The results, in the order of the tasks.
    """
    if min(processes, len(tasks)) <= 1:
        return [function(task) for task in tasks]
    work = {"function": function, "tasks": tasks}
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(processes, len(tasks)), context, _start_worker, (work,)) as pool:
        return list(pool.map(_run, range(len(tasks))))
