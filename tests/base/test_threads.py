"""Work on threads comes back in order, and does not pile up."""

import time

from ecobase.threads import map_threads


def test_threads_keep_the_order_and_work_only_a_few_items_ahead(monkeypatch):
    monkeypatch.setenv("ECOMAR_THREADS", "2")
    started = []

    def square(item):
        started.append(item)
        return item**2

    results = map_threads(square, range(50))
    first = next(results)
    time.sleep(0.05)
    assert len(started) <= 5
    assert [first, *results] == [item**2 for item in range(50)]
