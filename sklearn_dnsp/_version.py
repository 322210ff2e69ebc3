"""The version of this package."""

__version__ = "0.4.0.dev0"


def check_worker_version(client_version: str) -> None:
    """Raise a RuntimeError if this process has another version than the client.

    Workers of other versions look this function up, so it must not move.
    """
    if client_version != __version__:
        raise make_version_error(client_version, f"has {__version__}")


def make_version_error(client_version: str, worker_state: str) -> RuntimeError:
    """Return the error for a worker that cannot run the client's tasks."""
    return RuntimeError(
        f"The client has sklearn-dnsp {client_version}, but a worker {worker_state}. "
        "Install the same version on every worker."
    )
