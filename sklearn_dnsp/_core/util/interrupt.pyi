from collections.abc import Callable, Sequence
from contextvars import ContextVar

cancellation: ContextVar[Sequence[bool]]
listener: ContextVar[tuple[str | None, Callable[[int], object] | None]]
