import json
import re
from pathlib import Path

from tests.processes import free_port, stc

DOCKERFILE = Path(__file__).parents[2] / "Dockerfile"
INJECTED = "tcp://10.96.0.17:8000"


def test_the_port_that_kubernetes_injects_is_ignored(tmp_path):
    # Refused for another reason, and only after the options are read.
    result = stc("serve", "--wait-replicas", 1, "--data-dir", tmp_path, STC_PORT=INJECTED)
    assert "--wait-replicas needs" in result.stderr


def test_the_image_s_health_check_follows_the_port(service, valkey):
    program, *check = json.loads(re.search(r"HEALTHCHECK.*CMD (.*)", DOCKERFILE.read_text())[1])
    assert program == "stc"
    variables = {"STC_HOST": "0.0.0.0", "http_proxy": f"http://127.0.0.1:{free_port()}"}
    assert stc(*check, STC_PORT=str(service.port), **variables).returncode == 0
    assert "No answer" in stc(*check, STC_PORT=str(free_port()), **variables).stderr
    valkey.kill()
    result = stc(*check, STC_PORT=str(service.port), **variables)
    assert (result.returncode, "not ready" in result.stderr) == (1, True)
