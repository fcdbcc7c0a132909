"""Every way in which the child process can fail is an error. A broken binding plays each part."""

import os
import subprocess
import sys

import pytest

from pandapower_cyber.julia import JuliaError, process
from pandapower_cyber.julia.request import HEADER

REQUEST = {**HEADER, "levels": ["replay", "search"]}


@pytest.fixture
def failure(tmp_path, monkeypatch):
    """The error from a `juliacall` that has this source."""

    def run(source, timeout=120):
        (tmp_path / "juliacall.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        with pytest.raises(JuliaError) as caught:
            process.ask_julia([REQUEST], None, timeout)
        return str(caught.value)

    return run


@pytest.mark.parametrize(
    ("binding", "extra"), [(None, "julia"), ("juliacall", "julia"), ("pyjulia", "pyjulia")]
)
def test_a_missing_binding_says_what_to_install(monkeypatch, binding, extra):
    monkeypatch.setattr(process, "find_spec", lambda name: None)
    with pytest.raises(JuliaError, match=rf"pip install \"\.\[{extra}\]\""):
        process.ask_julia([REQUEST], binding, 1)


def test_a_folder_named_julia_is_no_binding(tmp_path, monkeypatch):
    (tmp_path / "julia").mkdir()
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    assert not process.is_installed("pyjulia")


def test_a_failed_start_shows_both_ends_of_the_output(failure):
    message = failure("print('first', *range(500), sep='\\n', flush=True); raise OSError('no julia here')")
    assert "exit code 1" in message
    assert "first" in message
    assert "no julia here" in message
    assert len(message.splitlines()) < 40


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_crash_is_named(failure):
    assert "crashed: Killed" in failure("import os, signal; os.kill(os.getpid(), signal.SIGKILL)")


def test_a_hang_is_ended(failure):
    assert "no answer within 0.5 s" in failure("import time; time.sleep(600)", timeout=0.5)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_an_interrupt_ends_the_child_and_what_it_started(tmp_path, monkeypatch):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    installer = ["sh", "-c", f"exec > '{pipe}'; echo up; sleep 30; echo alive"]
    (tmp_path / "juliacall.py").write_text(f"import subprocess; subprocess.run({installer!r})")
    monkeypatch.syspath_prepend(tmp_path)
    real_wait, readers = subprocess.Popen.wait, []

    def interrupt(child, timeout=None):
        if timeout is None:
            return real_wait(child)
        readers.append(pipe.open())
        assert readers[0].readline() == "up\n"
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess.Popen, "wait", interrupt)
    with pytest.raises(KeyboardInterrupt):
        process.ask_julia([REQUEST], "juliacall", 120)
    with readers[0] as reader:
        assert reader.read() == ""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's parent-death signal")
def test_the_child_ends_when_its_parent_is_killed(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    (tmp_path / "juliacall.py").write_text(
        f"import time; pipe = open({str(pipe)!r}, 'w', 1); pipe.write('up\\n'); time.sleep(30); "
        "pipe.write('alive\\n')"
    )
    ask = "from pandapower_cyber.julia.process import ask_julia; ask_julia([], 'juliacall', 120)"
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    parent = subprocess.Popen([sys.executable, "-c", ask], cwd=tmp_path, env=environment)
    with parent, pipe.open() as reader:
        assert reader.readline() == "up\n"
        parent.kill()
        assert reader.read() == ""


@pytest.mark.parametrize("variable", ["PYTHON_JULIACALL_THREADS", "JULIA_NUM_THREADS"])
def test_the_child_gets_one_thread_whatever_the_user_has_set(failure, monkeypatch, variable):
    monkeypatch.setenv(variable, "auto")
    assert "threads=1;" in failure(
        f"import os; raise SystemExit('threads=' + os.environ[{variable!r}] + ';')"
    )
    assert os.environ[variable] == "auto"


def test_a_clean_exit_without_an_answer_is_an_error(failure):
    assert "without a readable answer" in failure("raise SystemExit(0)")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format": "pandapower-cy', "without a readable answer"),
        ("[]", "version 3 of the format"),
        ('{"format": "pandapower-cyber-exchange", "version": 1}', "version 3 of the format"),
        ('{"format": "pandapower-cyber-exchange", "version": 3, "levels": {"replay": {}}}', "level search"),
    ],
)
def test_a_broken_answer_is_an_error(failure, text, words):
    assert words in failure(f"class Main:\n    seval = lambda code: lambda argument: {text!r}")


def test_importing_starts_no_julia(tmp_path):
    for module in ("julia", "juliacall", "juliapkg"):
        (tmp_path / f"{module}.py").write_text("raise SystemExit('imported')")
    subprocess.run([sys.executable, "-c", "import pandapower_cyber.julia"], cwd=tmp_path, check=True)
