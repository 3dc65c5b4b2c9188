import re
import socket

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

import mmfblocks as mmf
from tests.monitor.rigs import meter, precoder, watched
from tests.waiting import free_endpoint, until

CHANGE = {"version": 1, "set": {"gain": 2}}


def client(url):
    return httpx.Client(base_url=url, trust_env=False, timeout=60, verify=False)


def port_of(monitor):
    return httpx.URL(monitor.url).port


def metrics(web):
    families = text_string_to_metric_families(web.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


@pytest.fixture(scope="module")
def monitor():
    with watched(meter([0.25, 1.5]), precoder(), web=0) as monitor:
        yield monitor


@pytest.fixture
def web(monitor):
    with client(monitor.url) as web:
        yield web


def test_metrics_are_prometheus_text(web):
    assert 'mmfblocks_antenna_power_watts{antenna="0"} 0.25\n' in web.get("/metrics").text
    found = metrics(web)
    assert found["mmfblocks_antenna_overdriven", "1"] == found["mmfblocks_up",] == 1
    assert found["mmfblocks_designs_total",] == 7
    assert found["mmfblocks_user_designed_sinr_db", "0", "2"] == pytest.approx(30)
    assert ("mmfblocks_measured_min_sinr_db",) not in found


def test_two_meters_are_told_apart_and_a_stale_one_is_left_out():
    name = 'a "b" \\'
    stopping = meter([2], name="other")
    with watched(meter([1], name=name), stopping, web=0) as monitor, client(monitor.url) as web:
        assert metrics(web)["mmfblocks_antenna_power_watts", "0", "other"] == 2
        stopping.flowing = False
        until(lambda: monitor.telemetry().meters[1].stale)
        assert [key[2] for key in metrics(web) if key[0] == "mmfblocks_antenna_power_watts"] == [name]


@pytest.mark.parametrize(
    "headers",
    [
        {"host": "elsewhere.example"},
        {"host": "localhost.elsewhere.example:80"},
        {"origin": "http://elsewhere.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
    ],
    ids=str,
)
def test_other_pages_can_neither_read_nor_steer(monitor, web, headers):
    answers = [web.get(path, headers=headers) for path in ("/api/telemetry", "/metrics")]
    answers.append(web.post("/api/set", json={"version": 1, "set": {"gain": 9}}, headers=headers))
    assert [answer.status_code for answer in answers] == [403] * 3
    assert monitor.telemetry().settings["gain"].value != 9


def test_a_tunnel_may_change_the_port(web):
    headers = {"host": "localhost:9000", "origin": "http://localhost:9000"}
    assert web.post("/api/set", json=CHANGE, headers=headers).json()["changed"] == {"gain": 2}


def test_the_page_cannot_be_framed_and_loads_nothing_from_elsewhere(web):
    policy = web.get("/").headers["content-security-policy"]
    assert "default-src 'self'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "Leon Sorokin" in web.get("/static/vendor/uPlot.LICENSE").text


@pytest.mark.parametrize(
    ("body", "kind", "status", "reason"),
    [
        (b'{"version": 1, "set": {"gain": 9}}', "text/plain", 415, "application/json"),
        (b'{"version": 1, "set": {"gain": 0}}', "application/json", 400, "gain must be a positive number"),
        (b'{"version": 7, "set": {"gain": 9}}', "application/json", 400, "version 7"),
        (b'{"version": 1}', "application/json", 400, "name a setting"),
        (b"gain=9", "application/json", 400, "not a monitor message"),
        (b" " * (2**20 + 1), "application/json", 400, "bytes at most"),
    ],
    ids=range(6),
)
def test_a_bad_change_is_refused_with_the_reason(web, body, kind, status, reason):
    answer = web.post("/api/set", content=body, headers={"content-type": kind})
    assert answer.status_code == status
    assert reason in answer.json()["refused"]


def test_a_bad_cursor_is_refused(web):
    assert web.get("/api/telemetry?elapsed=soon").status_code == 400


def test_off_loopback_a_token_is_made_and_needed():
    with (
        watched(meter([1]), web="0.0.0.0:0") as monitor,
        client(f"http://127.0.0.1:{port_of(monitor)}") as web,
    ):
        token = re.fullmatch(r".*/#token=([\w-]{20,})", monitor.url)[1]
        for headers in ({}, {"authorization": "Bearer wrong"}):
            assert web.get("/metrics", headers=headers).status_code == 401
            assert web.get("/api/telemetry", headers=headers).status_code == 401
            assert web.post("/api/set", json=CHANGE, headers=headers).status_code == 401
        headers = {"authorization": f"Bearer {token}", "host": "testbed.example:8080"}
        assert web.post("/api/set", json=CHANGE, headers=headers).status_code == 200


def test_a_stalled_client_holds_up_neither_the_others_nor_the_end():
    with socket.socket() as stalled:
        with watched(precoder(), web=0) as monitor, client(monitor.url) as web:
            stalled.connect(("127.0.0.1", port_of(monitor)))
            stalled.sendall(b"GET /static/vendor/uPlot.iife.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 200)
            assert web.post("/api/set", json=CHANGE).status_code == 200
        assert monitor.telemetry().state == "ended"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"web": "http://localhost:80"}, "needs a port"),
        ({"web": 70000}, "needs a port"),
        ({"web": True}, "needs a port"),
        ({"web": 0, "token": ""}, "a token must be"),
        ({"token": "secret"}, "give its port too"),
    ],
)
def test_bad_options_are_refused_before_the_start(options, reason):
    with pytest.raises(mmf.InputError, match=reason), watched(meter([1]), **options):
        pass


def test_a_taken_port_is_named_and_what_was_opened_is_closed_again(monitor):
    endpoint = free_endpoint()
    with (
        pytest.raises(mmf.InputError, match=f"{port_of(monitor)}: Address already in use"),
        watched(meter([1]), web=port_of(monitor), endpoint=endpoint),
    ):
        pass
    with watched(meter([1]), endpoint=endpoint) as second:
        assert second.endpoint == endpoint
