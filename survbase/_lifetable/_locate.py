"""Finding many values in one sorted array, faster than by bisection."""

import numpy as np

from .._types import Floats, Ints


class Locator:
    """`numpy.searchsorted` for a fixed sorted array of finite points and values that are not NaN.

    Equal buckets over the range give a lower bound at once, and one comparison nearly always
    finishes the job. Bisection is left for values that fall among crowded points.
    """

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._padded = np.append(points, np.nan)
        # Whole days from 1 on, and perhaps a fraction of one more, need no search.
        self._days = points.size > 1 and np.array_equal(points[:-1], np.arange(1, points.size))
        self._days = self._days and points[-1] <= points.size
        if self._days:
            return
        self._low = float(points[0]) if points.size else 0.0
        span = float(points[-1]) - self._low if points.size else 0.0
        self._last = 8 * points.size
        self._scale = self._last / span if span > 1e-200 else 1.0
        # Points go through the same rounding as values, so those in lower buckets are smaller.
        gaps = np.diff(self._bucket(points), prepend=-1, append=self._last)
        self._below = np.repeat(np.arange(points.size + 1), gaps)
        self._crowded = not gaps[:-1].all()

    def _bucket(self, values: Floats) -> Ints:
        place = values - self._low
        place *= self._scale
        return place.clip(0, self._last, out=place).astype(np.intp)

    def left(self, values: Floats) -> Ints:
        """Count the points below each value."""
        return self._count(values, strict=True)

    def right(self, values: Floats) -> Ints:
        """Count the points at or below each value."""
        return self._count(values, strict=False)

    def _count(self, values: Floats, *, strict: bool) -> Ints:
        passed = np.less if strict else np.less_equal
        if self._days:
            return self._count_days(values, strict=strict)
        count = self._below.take(self._bucket(values))
        count += passed(self._padded.take(count), values)
        if self._crowded:
            more = passed(self._padded.take(count), values).nonzero()
            count[more] = self._points.searchsorted(values[more], "left" if strict else "right")
        return count

    def _count_days(self, values: Floats, *, strict: bool) -> Ints:
        last, days = self._points[-1], np.ceil(values) if strict else np.floor(values)
        count = days.clip(strict, self._points.size - 1 + strict, out=days).astype(np.intp)
        if strict:
            count -= values <= last
        else:
            count += values >= last
        return count
