"""A job outlives its workers and its caller, and says what is wrong where it cannot."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

import pytest

import stc
from service.analysis.caller import Caller
from service.analysis.jobs import on_dask
from service.analysis.questions.convoys import ask_convoys
from service.analysis.questions.encounters import ask_encounters
from service.analysis.questions.trips import ask_trips
from service.model.buckets import reach
from service.model.spelling import AS_KEYWORDS
from tests.jobs.conftest import start_cluster
from tests.jobs.fleets import SETTINGS, make_fleet, outcome, write_layout
from tests.outputs.files import encoded
from tests.processes import Bucket, clean_environment, eventually, free_port

ROOT = Path(__file__).parents[2]
QUESTIONS = {
    "convoys": (ask_convoys, SETTINGS),
    "encounters": (ask_encounters, {"preset": "road", "headway": 30}),
    "trips": (ask_trips, {"min_stop": 200}),
}
slow = pytest.mark.slow


class Meddler(Caller):
    """Does something after each third step of a job's passes, other than reading."""

    def __init__(self, act=lambda: None):
        super().__init__(AS_KEYWORDS)
        self.act, self.steps, self.notes = act, 0, []

    def progress(self, task, total):
        return nullcontext(self.count if task != "Reading" else lambda _: None)

    def count(self, _):
        self.steps += 1
        if self.steps % 3 == 0:
            self.act()

    def note(self, text):
        self.notes.append(text)


def ask(question, data, caller, **more):
    call, options = QUESTIONS[question]
    answer = call(data, options | more, caller)
    return encoded(answer.table, ".geojson", answer.hint), answer.by_chance, caller.warnings


def run_python(code, *arguments, cwd=ROOT):
    environment = clean_environment(PYTHONPATH=str(ROOT))
    command = [sys.executable, *code, *map(str, arguments)]
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=300
    )


@pytest.fixture
def data(tmp_path):
    return write_layout(make_fleet(1), "one file", tmp_path / "in")


@slow
def test_a_worker_that_is_killed_changes_nothing(data, small):
    with start_cluster(2) as client:
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_one():
            busy = [worker for worker, tasks in client.processing().items() if tasks]
            if busy and not killed:
                os.kill(pids[busy[0]], signal.SIGKILL)
                killed.append(busy[0])

        found = ask("convoys", data, Meddler(kill_a_busy_one), scheduler=client)
    assert killed
    assert found == ask("convoys", data, Meddler())


KILLED_CALLER = """
import os, signal, sys
from tests.jobs.small import dask_setup
from tests.jobs.test_failures import Meddler, ask
dask_setup(None)
question, data, scheduler, work_dir = sys.argv[1:]
caller = Meddler(lambda: caller.steps > 10 and os.kill(os.getpid(), signal.SIGKILL))
ask(question, data, caller, scheduler=scheduler, work_dir=work_dir)
"""


@slow
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_killed_caller_goes_on_from_its_finished_parts(question, data, client, small, tmp_path):
    data = write_layout(make_fleet(1, seconds=4800), "one file", data)
    work = tmp_path / "work"
    ran = run_python(["-c", KILLED_CALLER], question, data, client.scheduler.address, work)
    assert ran.returncode == -signal.SIGKILL, ran.stderr
    finished = {path: path.stat().st_mtime_ns for path in work.glob("*/result-*")}
    caller = Meddler()
    found = ask(question, data, caller, scheduler=client, work_dir=str(work))
    assert found == ask(question, data, Meddler())
    assert any(note.startswith("Going on from") for note in caller.notes)
    assert 10 < len(finished) < len(list(work.glob("*/result-*")))
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


@pytest.mark.filterwarnings("ignore::stc.InputWarning")
def test_parts_of_another_job_are_refused(data, client, small, tmp_path):
    job = {"scheduler": client, "work_dir": tmp_path / "work", "preset": "road"}
    (zone := tmp_path / "zone.json").write_text('{"lat": 52, "lon": 4, "radius": 9000}')
    first = outcome(stc.convoys, data, inside=zone, **job)
    assert outcome(stc.convoys, data, inside=zone, **job) == first
    with pytest.raises(stc.Error, match="made with another question"):
        stc.encounters(data, inside=zone, **job)
    with pytest.raises(stc.Error, match=r"made with other settings \(eps\)"):
        stc.convoys(data, inside=zone, eps=60, **job)
    with (data / "fleet.csv").open("a") as file:
        file.write("late,1710403200,52,4,1\n")
    with pytest.raises(stc.Error, match=r"made with other input files\."):
        stc.convoys(data, inside=zone, **job)
    zone.write_text('{"lat": 52, "lon": 4, "radius": 900}')
    with pytest.raises(stc.Error, match=r"other input files and other settings \(inside\)"):
        stc.convoys(data, inside=zone, **job)


@slow
def test_a_job_goes_on_once_its_error_is_mended(data, client, small, monkeypatch, tmp_path):
    job = {"scheduler": client, "work_dir": tmp_path / "work", "preset": "road"}
    with pytest.raises(stc.Error, match="nosuch"):
        stc.encounters(data, id="nosuch", **job)
    monkeypatch.setenv("STC_MAX_PAIRS", "5")
    with pytest.raises(stc.Error, match="STC_MAX_PAIRS"):
        outcome(stc.encounters, data, **job)
    monkeypatch.delenv("STC_MAX_PAIRS")
    found = outcome(stc.encounters, data / ".." / data.name, **job)
    assert found == outcome(stc.encounters, data, preset="road")


@slow
def test_a_folder_in_use_or_damaged_is_named(data, client, small, tmp_path):
    job, refusals = {"scheduler": client, "work_dir": str(tmp_path / "work")}, []

    def start_another():
        with pytest.raises(stc.Error, match="Another job is using work_dir") as raised:
            ask("convoys", data, Meddler(), **job)
        refusals.append(raised)

    found = ask("convoys", data, Meddler(start_another), **job)
    assert refusals
    assert found == ask("convoys", data, Meddler())
    (tmp_path / "work" / "pass-1" / "result-0").write_bytes(b"")
    with pytest.raises(stc.Error, match=r"is damaged.*Delete the folder"):
        ask("convoys", data, Meddler(), **job)


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"workers": 0}, "workers must be from 1"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "Give one of them"),
        ({"work_dir": "gs://bucket"}, "takes a folder, or s3://"),
        ({"work_dir": "."}, "holds other files"),
        ({"work_dir": "in/work"}, "lies within the input"),
        ({"work_dir": "in/../in/work"}, "lies within the input"),
        *(
            ({"scheduler": address}, "takes an address such as")
            for address in (8786, "", "127.0.0.1", "http://127.0.0.1:1")
        ),
    ],
)
def test_a_wrong_option_is_named(keywords, complaint, data, monkeypatch):
    monkeypatch.chdir(data.parent)
    with pytest.raises(stc.Error, match=complaint):
        stc.convoys(data, preset="road", **keywords)


def test_an_unreachable_scheduler_is_named(data, monkeypatch):
    monkeypatch.setattr("service.analysis.jobs.clusters._CONNECT_SECONDS", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(stc.Error, match=f"No Dask scheduler answers at scheduler {address}"):
        stc.convoys(data, preset="road", scheduler=address)


@pytest.mark.parametrize("greeting", [b"", b"SSH-2.0-OpenSSH_9.2\r\n" * 2])
def test_a_server_of_another_kind_is_no_endless_wait(greeting, data, monkeypatch):
    monkeypatch.setattr("service.analysis.jobs.clusters._CONNECT_SECONDS", 0.3)

    def greet():
        with server.accept()[0] as connection:
            connection.sendall(greeting)
            is_done.wait(60)

    with socket.create_server(("127.0.0.1", 0)) as server:
        is_done = threading.Event()
        threading.Thread(target=greet, daemon=True).start()
        with pytest.raises(stc.Error, match="No Dask scheduler answers"):
            stc.convoys(data, preset="road", scheduler=f"127.0.0.1:{server.getsockname()[1]}")
        is_done.set()


def test_a_scheduler_may_be_an_address_but_not_a_workers(data, client, small):
    by_address = outcome(stc.trips, data, scheduler=client.scheduler.address)
    assert by_address == outcome(stc.trips, data)
    with pytest.raises(stc.Error, match="No Dask scheduler answers"):
        stc.trips(data, scheduler=next(iter(client.nthreads())))


def test_an_input_that_only_the_caller_finds_is_named(data, client, monkeypatch):
    monkeypatch.chdir(data)
    with pytest.raises(stc.Error, match=rf"The worker at \S+ cannot read {data}/fleet\.csv"):
        stc.trips("/proc/self/cwd/fleet.csv", scheduler=client)


def pause(dask_worker):
    dask_worker.memory_manager.memory_pause_fraction = 1e-9


@slow
def test_workers_that_pause_for_memory_are_no_endless_wait(data, monkeypatch):
    monkeypatch.setattr(on_dask, "_LONGEST_WITHOUT_WORKERS", 0.2)
    monkeypatch.setattr(on_dask, "_CHECK_EVERY", 0.1)
    with start_cluster(1) as client:
        client.run(pause)
        eventually(lambda: not client.cluster.scheduler.running)
        with pytest.raises(stc.Error, match="pause for lack of memory"):
            stc.convoys(data, preset="road", scheduler=client)


def test_a_scheduler_without_workers_is_no_endless_wait(data, monkeypatch):
    monkeypatch.setattr(on_dask, "_LONGEST_WITHOUT_WORKERS", 0.2)
    monkeypatch.setattr(on_dask, "_CHECK_EVERY", 0.1)
    with start_cluster(0) as client, pytest.raises(stc.Error, match="has had no worker"):
        stc.convoys(data, preset="road", scheduler=client)


def test_a_damaged_file_is_named_as_in_one_process(data, client, small):
    (data / "more.csv.gz").write_bytes(b"\x1f\x8b\x08\x00" + bytes(range(200)))
    errors = []
    for keywords in {}, {"scheduler": client}:
        with pytest.raises(stc.Error, match=r"^more\.csv\.gz: .*damaged") as raised:
            stc.convoys(data, preset="road", **keywords)
        errors.append((raised.type, str(raised.value)))
    assert errors[0] == errors[1]


@slow
def test_a_worker_with_other_code_is_refused(data, tmp_path):
    for package in "api_schemas", "service", "stc_engine":
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / "other" / package, ignore=ignored)
    with (tmp_path / "other" / "service" / "limits.py").open("a") as file:
        file.write("# This is another version.\n")
    with start_cluster(0) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
        command += "--host", "127.0.0.1", "--no-nanny", "--no-dashboard"
        environment = clean_environment(PYTHONPATH=str(tmp_path / "other"))
        with subprocess.Popen(command, cwd=tmp_path, env=environment) as worker:
            try:
                client.wait_for_workers(1, timeout=120)
                with pytest.raises(stc.Error, match=r"The worker at tcp:\S+ has another version"):
                    stc.convoys(data, preset="road", scheduler=client)
            finally:
                worker.kill()


@slow
def test_files_and_parts_may_lie_in_a_bucket(small, monkeypatch, tmp_path):
    write_layout(make_fleet(2), "one file", tmp_path)
    write_layout(make_fleet(3).assign(id=lambda rows: rows["id"] + "b"), "parquet", tmp_path)
    with Bucket() as bucket, start_cluster(1, **bucket.variables) as client:
        for name, value in bucket.variables.items():
            monkeypatch.setenv(name, value)
        system, _ = reach("s3://fleet")
        for path in tmp_path.iterdir():
            with system.open_output_stream(f"fleet/in/{path.name}") as stream:
                stream.write(path.read_bytes())
        job = {"scheduler": client, "work_dir": "s3://fleet/parts"}
        found = outcome(stc.convoys, "s3://fleet/in", **SETTINGS, **job)
        assert system.get_file_info("fleet/parts/job.json").is_file
        with pytest.raises(stc.Error, match=r"s3://fleet/absent\.csv: No such file"):
            stc.convoys("s3://fleet/absent.csv", **SETTINGS)
    assert found == outcome(stc.convoys, tmp_path, **SETTINGS)


SCRIPT = """
import sys, warnings, stc
from service.cli import main
warnings.simplefilter("ignore")
stc.convoys(sys.argv[1], preset="road").write("alone.json")
assert not {"dask", "distributed"} & sys.modules.keys()
sys.argv[1:] = "convoys", sys.argv[1], "--preset=road", "--workers=2", "--out=workers.json"
main()
"""


@slow
def test_local_workers_need_no_guard_in_a_script_and_leave_nothing(data, tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(SCRIPT)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    ran = run_python(["script.py"], data, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert "distributed" not in ran.stderr
    assert "Following convoys: 100%" in ran.stderr
    assert (tmp_path / "workers.json").read_bytes() == (tmp_path / "alone.json").read_bytes()
    assert not list(scratch.iterdir())


# A suite that runs in the background hands on a SIGINT that is ignored.
INTERRUPTIBLE = """
import signal
from service.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


@slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_is_quiet_and_leaves_nothing(number, data, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-c", INTERRUPTIBLE, "convoys", data, "--preset=road", "--workers=2"]
    environment = clean_environment(PYTHONPATH=str(ROOT), TMPDIR=str(scratch))
    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as job:
        assert job.stderr.readline() == "Reading: 100%\n"
        (os.killpg if number == signal.SIGINT else os.kill)(job.pid, number)
        complaints = job.communicate(timeout=120)[1]
    assert job.returncode == 128 + number
    assert "Traceback" not in complaints
    assert not list(scratch.iterdir())
