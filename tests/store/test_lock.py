"""The lock on a configuration."""

import fcntl
import threading
import time

import pytest

from radlep.store import lock


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(lock, "PULSE", 0.01)
    monkeypatch.setattr(lock, "SILENCE", 0.5)


def test_the_lock_of_a_job_that_gives_no_sign_of_life_is_taken_over(tmp_path, caplog):
    with (tmp_path / "lock").open("a") as dead:
        fcntl.flock(dead, fcntl.LOCK_EX)
        with lock.exclusive(tmp_path / "lock"):
            assert "taking over" in caplog.text


def test_a_living_job_keeps_its_lock(tmp_path):
    order = []

    def second():
        with lock.exclusive(tmp_path / "lock"):
            order.append("second")

    with lock.exclusive(tmp_path / "lock"):
        thread = threading.Thread(target=second)
        thread.start()
        time.sleep(1)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]
