"""Reports a fit and its iterations to scikit-learn's callbacks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from threading import get_ident
from typing import Any, cast

from sklearn import get_config
from sklearn.callback import with_callbacks
from sklearn.utils.metadata_routing import process_routing


@dataclass
class _RunningFit:
    """The root task of a fit, with the arguments of its callbacks."""

    estimator: Any
    context: Any
    X: Any
    metadata: Any  # by hook
    thread_id: int
    is_stopped: bool = False

    def begin_task(self, context: Any) -> None:
        context.call_on_fit_task_begin(
            estimator=self.estimator, X=self.X, metadata=self.metadata.on_fit_task_begin
        )

    def end_task(self, context: Any, **arguments: Any) -> None:
        self.is_stopped |= context.call_on_fit_task_end(
            estimator=self.estimator,
            X=self.X,
            metadata=self.metadata.on_fit_task_end,
            **arguments,
        )


_running_fit: ContextVar[_RunningFit | None] = ContextVar("fit", default=None)


def report_to_callbacks[Method: Callable[..., Any]](fit: Method) -> Method:
    """Make a method the callbacks' root task, and route its `**params` to them."""

    @wraps(fit)
    def run_task(self: Any, X: Any, y: None = None, **params: Any) -> Any:
        if params and not get_config()["enable_metadata_routing"]:
            raise TypeError(
                f"{fit.__name__} got the keyword argument(s) {sorted(params)}. It "
                "takes only metadata for callbacks, and that requires "
                "sklearn.set_config(enable_metadata_routing=True)."
            )
        metadata = process_routing(self, fit.__name__, **params).callback
        context = self._init_callback_context(fit.__name__, max_subtasks=None)
        running = _RunningFit(self, context, X, metadata, get_ident())
        running.begin_task(context)
        with _running_fit.set(running):
            fit(self, X, y)
        running.end_task(context, reconstruction_attributes={})
        return self

    return cast(Method, with_callbacks(run_task))


@contextmanager
def report_subtask(name: str) -> Iterator[None]:
    """Report a step of the running fit. Steps in other threads have no order."""
    if (fit := _running_fit.get()) is None or fit.thread_id != get_ident():
        yield
        return
    context = fit.context.subcontext(name)
    fit.begin_task(context)
    yield
    fit.end_task(context)


def is_stopped() -> bool:
    """Return whether a callback has requested the end of the iterations."""
    return (fit := _running_fit.get()) is not None and fit.is_stopped
