"""Real servers of the tests' own, on loopback."""

import atexit
import json
import os
import re
import select
import signal
import socket
import socketserver
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from service.store.embedded import server_binary

STC = [sys.executable, "-m", "service"]


def clean_environment(**variables):
    return {k: v for k, v in os.environ.items() if not k.startswith("STC_")} | variables


def stc(*arguments, **variables):
    """Run the command in a process of its own. The fixture of this name is a second quicker."""
    command = [*STC, *map(str, arguments)]
    environment = clean_environment(COLUMNS="200", **variables)
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=180)


def eventually(check, seconds=30):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def free_port():
    """A port that nothing listens on, and that no other test gets while its server is down."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform == "linux":  # Elsewhere, a server could not bind beside the holder.
        atexit.register(holder.close)
    else:
        holder.close()
    return port


class Process:
    process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *exception):
        self.stop()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
        try:
            return self.process.wait(40)
        except subprocess.TimeoutExpired:
            self.kill()
            raise


class Service(Process):
    """`stc serve`, which comes back on the same port when it is started again."""

    def __init__(self, folder, *options, port=None, **variables):
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.log = folder / "data", folder / "service.log"
        self.options, self.environment = list(map(str, options)), clean_environment(**variables)
        self.port, self.url = free_port() if port is None else port, None

    def start(self):
        command = [*STC, "serve", "--port", str(self.port), "--data-dir", self.data, *self.options]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self.environment)
        try:
            eventually(self._is_ready, 120)
        except BaseException:
            self.kill()
            raise
        return self

    def store(self):
        """The embedded server's process, once there is one."""

        def find():
            with suppress(psutil.Error):
                for supervisor in psutil.Process(self.process.pid).children():
                    for child in supervisor.children():
                        if child.name() == "valkey-server" and child.status() != "zombie":
                            return child
            return None

        return eventually(find)

    def messages(self, level):
        """Of its log."""
        entries = map(json.loads, self.log.read_text().splitlines())
        return [entry["message"] for entry in entries if entry["level"] == level]

    def _is_ready(self):
        assert self.process.poll() is None, self.log.read_text()
        log = self.log.read_text()
        if '"Ready"' not in log or not (found := re.search(r"http://[0-9.]+:([0-9]+)", log)):
            return False
        self.port, self.url = int(found[1]), f"http://127.0.0.1:{found[1]}"
        try:
            return httpx.get(f"{self.url}/readyz", verify=False).is_success
        except httpx.TransportError:
            return False


class Valkey(Process):
    """A durable server on a TCP port, as `--redis-url` takes."""

    def __init__(self, folder, *options):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.options, self.port = folder, list(map(str, options)), free_port()
        self.url = f"redis://127.0.0.1:{self.port}"

    def start(self):
        binary = os.environ.get("REDIS_SERVER") or server_binary()
        command = [binary, "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        command += ["--appendonly", "yes", "--appendfsync", "always", "--logfile", "log"]
        self.process = subprocess.Popen([*command, *self.options], cwd=self.folder)
        eventually(self._is_ready)
        return self

    def call(self, *command):
        with redis.Redis(port=self.port, protocol=2, retry=Retry(NoBackoff(), 0)) as client:
            return client.execute_command(*command)

    def _is_ready(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            return self.call("PING")
        except redis.ConnectionError:
            return False


@contextmanager
def valkey_cluster(folder, *more_options, replicas=True):
    """Three primaries, and then a replica of each."""
    with ExitStack() as stack:
        nodes = []
        for number in range(6 if replicas else 3):
            options = ["--cluster-enabled", "yes", "--cluster-port", (bus := free_port())]
            options += ["--cluster-node-timeout", 1500, "--repl-diskless-sync-delay", 0]
            options += more_options
            nodes.append(node := stack.enter_context(Valkey(folder / str(number), *options)))
            node.id = node.call("CLUSTER", "MYID").decode()
            nodes[0].call("CLUSTER", "MEET", "127.0.0.1", node.port, bus)
        for node, first, last in zip(nodes, (0, 5461, 10922), (5460, 10921, 16383), strict=False):
            node.call("CLUSTER", "ADDSLOTSRANGE", first, last)

        def knows_all(node):
            listed = node.call("CLUSTER", "NODES").decode()
            is_up = b"cluster_state:ok" in node.call("CLUSTER", "INFO")
            return is_up and all(other.id in listed for other in nodes)

        eventually(lambda: all(map(knows_all, nodes)))
        for primary, replica in zip(nodes[:3], nodes[3:], strict=False):
            replica.call("CLUSTER", "REPLICATE", primary.id)
        eventually(lambda: all(n.call("INFO").get("master_link_status") == "up" for n in nodes[3:]))
        count = len(nodes[3:])
        eventually(lambda: all(n.call("CLUSTER", "NODES").count(b"slave") == count for n in nodes))
        yield nodes


class InThread:
    """For a `socketserver` that serves during a `with` block."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.02]).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class Relay(InThread, socketserver.ThreadingTCPServer):
    """Stands in for a host name: new connections go to `port`, and open ones stay as they are."""

    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.url = port, f"redis://127.0.0.1:{self.server_address[1]}"

    def finish_request(self, client, _):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
            while True:
                source = select.select([client, server], [], [])[0][0]
                if not (data := source.recv(1 << 20)):
                    return
                (client if source is server else server).sendall(data)


class Bucket(Process):
    """An S3 server. It keeps its objects in memory, so it is stalled rather than killed."""

    location = "s3://fleet/history"

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.variables = {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def start(self):
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(self.port)]
        self.process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        eventually(self._is_ready, 60)
        return self

    def download(self, folder):
        """All its objects, as files under `folder`."""
        for key in re.findall(
            "<Key>history/([^<]*[^/])</Key>", httpx.get(f"{self.url}/fleet").text
        ):
            (folder / key).parent.mkdir(parents=True, exist_ok=True)
            signed = {
                "Authorization": "AWS4-HMAC-SHA256 Credential=test/0/us-east-1/s3/aws4_request"
            }
            (folder / key).write_bytes(
                httpx.get(f"{self.url}/fleet/history/{key}", headers=signed).content
            )
        return folder

    def _is_ready(self):
        assert self.process.poll() is None
        with suppress(httpx.TransportError):
            return httpx.put(f"{self.url}/fleet").is_success
        return False
