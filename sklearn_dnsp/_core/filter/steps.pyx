"""Steps the particles through some events, and records what they expected."""

import numpy as np

from libc.stdint cimport int32_t

from sklearn_dnsp._core.model.place cimport read_place
from sklearn_dnsp._core.util.interrupt cimport Progress


def advance(
    Particles particles, const double[::1] times, const int32_t[::1] codes, double end,
    const double[::1] probes, Py_ssize_t n_predicting, double step,
    const double[:, ::1] places=None, const double[::1] mapped=None,
    const double[::1] triggered=None, const double[::1] standard_marks=None,
):
    """Filter the events that come next, and the silence up to `end`.

    Returns the fields of a `Trace`. The `probes` are sorted, and one at an event's time
    comes before that event. Unless `n_predicting` is zero, each event is predicted from
    that many particles, with this `step` of the quadrature. `places`, `mapped` and
    `triggered` hold each event's `Sighting`, if there are places.
    """
    cdef Py_ssize_t i, j = 0, n = times.shape[0], n_probes = probes.shape[0]
    cdef Py_ssize_t n_rows = n if n_predicting else 0
    cdef double log_silence
    cdef int n_types = particles.tables.n_types
    cdef Status* status = &particles.status
    cdef NextEvent ahead = NextEvent(particles, step), first_ahead = ahead
    if n_rows and status.silent_until > status.now:
        first_ahead = NextEvent(particles.after_silence(particles.generator), step)
    cdef double[::1] gathered = np.empty(n), log_place = np.zeros(n)
    cdef int n_dims = particles.tables.n_dims
    cdef double[::1] log_gap = np.empty(n + 1), log_intensity = np.empty(n)
    cdef double[::1] probe_gap = np.empty(n_probes), mean_wait = np.empty(n_rows)
    cdef double[:, ::1] probe_intensity = np.zeros((n_probes, n_types))
    cdef double[:, ::1] proba = np.zeros((n_rows, n_types))
    cdef Sighting at
    cdef Progress progress = Progress("event", 256)
    with nogil:
        for i in range(n + 1):
            while j < n_probes and (i == n or probes[j] <= times[i]):
                probe_gap[j] = given_silence(
                    status, ahead.probe(probes[j] - status.now, &probe_intensity[j, 0])
                )
                j += 1
            if i == n:
                break
            if n_predicting and i == 0:
                mean_wait[i] = first_ahead.mean_wait(n_predicting, &proba[i, 0])
            elif n_predicting:
                mean_wait[i] = ahead.mean_wait(n_predicting, &proba[i, 0])
            log_gap[i] = given_silence(status, particles.wait_until(times[i], codes[i]))
            if n_dims:
                at = Sighting(
                    read_place(&places[i, 0], n_dims), mapped[i], triggered[i]
                )
            log_intensity[i] = particles.observe(
                0 if standard_marks is None else standard_marks[i],
                &at if n_dims else NULL, &log_place[i],
            )
            gathered[i] = particles.end_step()
            status.log_silence = 0
            progress.count()
        progress.report()
        log_silence = ahead.probe(end - status.now, NULL) if end > status.now else 0
        log_gap[n] = given_silence(status, log_silence)
        status.silent_until, status.log_silence = end, log_silence
    return {
        "log_gap": log_gap.base,
        "log_intensity": log_intensity.base,
        "probe_gap": probe_gap.base,
        "probe_intensity": probe_intensity.base,
        "mean_wait": mean_wait.base,
        "proba": proba.base,
        "gathered": gathered.base,
        "log_place": log_place.base,
    }


cdef inline double given_silence(const Status* status, double log_gap) noexcept nogil:
    """The log chance of a gap since the latest event, less that of the part known."""
    return min(log_gap - status.log_silence, 0.0)
