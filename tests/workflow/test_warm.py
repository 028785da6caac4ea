"""A script that the warm process runs behaves as if it had run by itself."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

from radlep.workflow import warm

HEAD = "import os, sys, time\nfrom radlep.workflow.warm import hand_over\nhand_over()\n"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv(warm._ADDRESS, "")
    with tempfile.TemporaryDirectory() as folder:
        warm.start(Path(folder))
        process = warm._servers.pop()
        yield process
        process.kill()
        process.wait()


def start(folder, body):
    (folder / "job.py").write_text(HEAD + body)
    return subprocess.Popen([sys.executable, "job.py"], cwd=folder, stderr=subprocess.PIPE, text=True)


def eventually(condition):
    for _ in range(1200):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_a_script_runs_once_in_a_fork_of_the_server_and_in_its_own_folder(server, tmp_path):
    assert start(tmp_path, "print(os.getppid(), file=open('parents', 'a'), flush=True)").wait() == 0
    assert (tmp_path / "parents").read_text() == f"{server.pid}\n"


@pytest.mark.parametrize("body", ["sys.exit(1)", "sys.exit('no')", "1 / 0"])
def test_a_failure_reaches_snakemake(server, tmp_path, body):
    assert start(tmp_path, body).wait() == 1


def test_a_job_that_is_killed_fails_even_if_its_workers_live_on(server, tmp_path):
    body = "if os.fork() == 0:\n    time.sleep(5)\n    open('late', 'w')\n    os._exit(0)\nos.kill(os.getpid(), 9)"
    script = start(tmp_path, body)
    assert "was killed" in script.communicate()[1]
    assert script.returncode == 1
    assert not (tmp_path / "late").exists()


def test_killing_the_script_ends_its_job(server, tmp_path):
    script = start(tmp_path, "open(f'{os.getpid()}.pid', 'w')\ntime.sleep(100)")
    assert eventually(lambda: list(tmp_path.glob("*.pid")))
    script.send_signal(signal.SIGKILL)
    script.communicate()
    assert eventually(lambda: not psutil.pid_exists(int(next(tmp_path.glob("*.pid")).stem)))


def test_the_workers_of_a_killed_job_end_too(server, tmp_path):
    task = "lambda _: (open(f'{os.getpid()}.pid', 'w'), time.sleep(100))"
    script = start(tmp_path, f"from radlep.core.parallel import forked_map\nforked_map({task}, [1, 2], 2)")
    assert eventually(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    workers = [psutil.Process(int(file.stem)) for file in tmp_path.glob("*.pid")]
    script.kill()
    script.communicate()
    assert eventually(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers))


def test_an_idle_server_holds_no_code_that_an_upgrade_would_outdate(server, tmp_path):
    (tmp_path / "job.py").write_text("import sys\nprint('radlep' in sys.modules, file=open('held', 'w'), flush=True)")
    call = "import sys\nfrom radlep.workflow.warm import hand_over\nsys.argv = ['job.py']\nhand_over()"
    subprocess.run([sys.executable, "-c", call], cwd=tmp_path, check=True)
    assert (tmp_path / "held").read_text() == "False\n"


def test_a_server_that_starts_at_once_imports_before_any_job(monkeypatch):
    monkeypatch.setenv(warm._ADDRESS, "")
    with tempfile.TemporaryDirectory() as folder:
        warm.start(Path(folder), at_once=True)
        with warm._servers.pop() as process:
            assert eventually(lambda: any("h5py" in each.path for each in psutil.Process(process.pid).memory_maps()))


def test_the_server_ends_with_snakemake_and_scripts_then_run_by_themselves(server, tmp_path):
    server.stdin.close()
    assert server.wait(60) == 0
    assert start(tmp_path, "print(os.getppid(), file=open('parents', 'a'))").wait() == 0
    assert (tmp_path / "parents").read_text() == f"{os.getpid()}\n"


def test_every_module_to_import_exists():
    for name in warm._MODULES:
        assert __import__(name)
