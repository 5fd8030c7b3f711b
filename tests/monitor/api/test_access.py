import json
import re

import pytest
from fastapi.routing import iter_route_contexts
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.support.api_ward import api_ward
from tools.processes import wait_for
from wardbeat_core.registry import credentials, staff

PASSWORD = "correct horse battery"
OPEN = {
    "GET /",
    "GET /static/{name:path}",
    "GET /openapi.json",
    "HEAD /openapi.json",
    "GET /docs",
    "GET /v1/ingest/docs",
    "GET /healthz",
    "GET /readyz",
    "GET /metrics",
    "GET /fhir/metadata",
    "POST /v1/session",
}
VIEWERS_OWN = {"DELETE /v1/session", "PUT /v1/session/password"}


def every_route(ward):
    """Asks the running app, so that a route that is left out of the OpenAPI document is walked too."""
    routes = iter_route_contexts(ward.app.routes)
    return {f"{method} {route.path}" for route in routes for method in route.methods or ["WEBSOCKET"]}


def status_of(client, route, **headers):
    method, path = route.split()
    path = re.sub(r"\{.*?}", "p1", path.replace("{sound}", "heart"))
    if method != "WEBSOCKET":
        return client.request(method, path, headers=headers).status_code
    headers |= {name: value for name, value in client.headers.items() if name == "authorization"}
    try:
        with connect(str(client.base_url.copy_with(scheme="ws", path=path)), additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def admitted(client, routes, **headers):
    return {route for route in routes if status_of(client, route, **headers) not in (401, 403)}


def sign_in(ward, name="nurse-1", password=PASSWORD):
    client = ward.client()
    return client, client.post("/v1/session", json={"name": name, "password": password})


@pytest.fixture
def nurse(ward, monkeypatch):
    monkeypatch.setattr(credentials, "_COST", 2**8)  # the real cost is there to be slow
    body = {"name": "nurse-1", "role": "clinician", "password": PASSWORD}
    ward.admin.post("/v1/staff", json=body).raise_for_status()


@pytest.mark.parametrize("token", [None, "wba_made_up"])
def test_only_the_listed_routes_are_open(ward, token):
    ward.admit()
    routes = every_route(ward)
    assert {"WEBSOCKET /v1/live", "POST /v1/ingest/frames", "GET /fhir/Patient"} < routes
    assert admitted(ward.client(token), routes) == OPEN


def test_device_and_staff_tokens_open_nothing_of_each_others(ward):
    ward.admit()
    closed = every_route(ward) - OPEN
    ingest = {route for route in closed if "/v1/ingest/" in route}
    assert admitted(ward.client(ward.pair()["token"]), closed) == ingest
    assert admitted(ward.admin, ingest) == set()


def test_each_role_reaches_its_own_routes_and_no_more(ward):
    routes = {route for route in every_route(ward) - OPEN - VIEWERS_OWN if "/v1/ingest/" not in route}
    admins = {route for route in routes if re.search("/v1/(staff|audit)|DELETE /v1/patients/{patient_id}$", route)}
    reads = {route for route in routes - admins if route.startswith(("GET", "WEBSOCKET"))}
    assert admitted(ward.member("v", "viewer"), routes) == reads
    assert admitted(ward.member("c", "clinician"), routes) == routes - admins
    assert admitted(ward.admin, routes) == routes


@pytest.mark.parametrize(
    "headers", [{"Origin": "http://127.0.0.1:1"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}], ids=str
)
def test_no_route_serves_another_origin_even_when_signed_in(ward, headers):
    assert admitted(ward.admin, every_route(ward) - OPEN, **headers) == set()
    assert ward.client().post("/v1/session", json={"name": "a", "password": "b"}, headers=headers).status_code == 403


def test_a_patient_of_another_ward_cannot_be_seen_or_changed(ward):
    ward.admit(ward="east", name="Private Example")
    alarm = ward.raise_alarm()
    ward.admin.post("/v1/patients/p1/spot-checks", json={"spo2_percent": 97})
    west = ward.member("west", "admin", ("west",))
    bodies = {"PATCH": {"bed": "9"}, "spot-checks": {"spo2_percent": 97}}
    for route in every_route(ward):
        method, path = route.split()
        if "{patient_id}" in path or "/fhir/Patient/" in path:
            path = re.sub(r"\{.*?}", "p1", path.replace("{sound}", "heart").replace("{alarm_id}", alarm["id"]))
            body = bodies.get(method) or bodies.get(path.rpartition("/")[2])
            assert "no patient p1 on your wards" in west.request(method, path, json=body).text, route
    for path in ("/v1/patients", "/v1/overview", "/v1/alarms", "/fhir/Patient", "/fhir/Observation"):
        assert "p1" in ward.admin.get(path).text
        assert "p1" not in west.get(path).raise_for_status().text
    assert west.post("/v1/patients", json={"id": "p2", "ward": "east"}).status_code == 403
    assert west.post("/v1/patients", json={"id": "p1"}).status_code == 409
    assert west.post("/v1/patients", json={"id": "p2"}).json()["ward"] == "west"
    assert west.patch("/v1/patients/p2", json={"ward": "east"}).status_code == 403
    assert west.get("/v1/audit").status_code == 403
    assert west.get("/v1/audit?patient_id=p1").status_code == 404


def test_an_admin_of_one_ward_cannot_widen_their_reach(ward):
    west = ward.member("west", "admin", ("west",))
    assert west.post("/v1/staff", json={"name": "a", "wards": None}).status_code == 403
    assert west.patch("/v1/staff/west", json={"wards": ["west", "east"]}).status_code == 403
    assert west.patch("/v1/staff/root", json={"password": PASSWORD}).status_code == 403
    assert west.post("/v1/staff/root/tokens").status_code == 403
    assert west.post("/v1/staff", json={"name": "a"}).json()["wards"] == ["west"]
    assert [member["name"] for member in west.get("/v1/staff").json()] == ["a", "west"]


def test_signing_in_and_out(ward, nurse):
    client, response = sign_in(ward)
    assert response.json() == {"name": "nurse-1", "role": "clinician", "wards": None, "open_access": False}
    assert {"HttpOnly", "SameSite=strict"} < set(response.headers["set-cookie"].split("; "))
    secret = client.cookies["wardbeat_session"]
    assert client.get("/v1/patients", headers={"Origin": ward.url}).status_code == 200
    assert ward.client().get("/v1/patients", params={"token": secret, "access_token": secret}).status_code == 401
    assert client.delete("/v1/session").status_code == 204
    assert ward.client(secret).get("/v1/patients").status_code == 401


def test_a_new_password_ends_other_sessions_and_tokens(ward, nurse):
    client, _ = sign_in(ward)
    program = ward.client(ward.admin.post("/v1/staff/nurse-1/tokens").json()["token"])
    assert program.get("/v1/session").status_code == 200
    change = {"password": PASSWORD, "new_password": "another long one"}
    assert client.put("/v1/session/password", json=change).status_code == 204
    assert client.get("/v1/session").status_code == 200
    assert program.get("/v1/session").status_code == 401


def test_a_removed_members_token_does_not_return_with_the_name(ward):
    old = ward.member("sam", "viewer")
    ward.admin.delete("/v1/staff/sam").raise_for_status()
    ward.member("sam", "admin")
    assert old.get("/v1/session").status_code == 401


def test_failed_sign_ins_are_throttled(ward, nurse, monkeypatch):
    monkeypatch.setattr(staff, "FAILURES_PER_NAME", 2)
    assert [sign_in(ward, password="wrong")[1].status_code for _ in range(3)] == [401, 401, 429]
    _, response = sign_in(ward)
    assert response.status_code == 429
    assert 0 < int(response.headers["retry-after"]) <= staff.FAILURE_WINDOW_S


def test_no_secret_is_stored_or_logged(ward, nurse, caplog):
    caplog.set_level("INFO")
    ward.admit()
    client, _ = sign_in(ward)
    assert sign_in(ward, name=PASSWORD)[1].status_code == 401
    token = ward.admin.post("/v1/staff/nurse-1/tokens").json()["token"]
    secrets = [PASSWORD, client.cookies["wardbeat_session"], token, ward.pair()["token"]]
    everything = ward.stored() + caplog.text
    assert "nurse-1" in everything
    assert not [secret for secret in secrets if secret in everything]


def test_the_live_feed_follows_a_change_of_wards_and_ends_with_the_session(ward):
    ward.admit(ward="east")
    sam = ward.member("sam", "viewer")
    headers = {"Authorization": sam.headers["authorization"]}
    with connect(ward.url.replace("http", "ws") + "/v1/live", additional_headers=headers) as feed:
        assert json.loads(feed.recv(30))["patient_ids"] == ["p1"]
        ward.admin.patch("/v1/staff/sam", json={"wards": ["west"]}).raise_for_status()
        assert any(json.loads(feed.recv(30))["patient_ids"] == [] for _ in range(50))
        ward.admin.delete("/v1/staff/sam/tokens").raise_for_status()
        with pytest.raises(ConnectionClosed) as closed:
            for _ in range(50):
                feed.recv(30)
    assert closed.value.rcvd.code == 4401
    assert ("sam", "live_feed") in [(e["who"], e["action"]) for e in ward.get("/v1/audit", patient_id="p1")["entries"]]


def test_every_read_of_a_patient_is_audited(ward):
    ward.admit()
    alarm = ward.raise_alarm()
    wait_for(lambda: ward.get("/fhir/Observation")["total"])  # a search that finds nothing reads nobody
    paths = [
        route[4:] for route in every_route(ward) if re.match("GET /(v1/(patients|overview|alarms)|fhir/[PO])", route)
    ]
    for number, path in enumerate(paths):
        path = path.replace("Observation/{resource_id}", "Observation/p1.hr.0").replace("{alarm_id}", alarm["id"])
        ward.member(f"reader{number}", "viewer").get(re.sub(r"\{.*?}", "p1", path.replace("{sound}", "heart")))
    readers = {entry["who"] for entry in ward.get("/v1/audit", patient_id="p1")["entries"]}
    assert [path for number, path in enumerate(paths) if f"reader{number}" not in readers] == []


def test_the_audit_pages_through_changes_and_holds_no_name(ward):
    ward.admit(name="Private Example")
    ward.admin.patch("/v1/patients/p1", json={"name": "Private Other", "limits": {"heart_rate_low_bpm": 45}})
    ward.admin.post("/v1/patients/p1/discharge")
    first = ward.get("/v1/audit", limit=2)
    entries = first["entries"] + ward.get("/v1/audit", before=first["next"])["entries"]
    assert [entry["action"] for entry in entries] == ["read_audit", "discharge", "change_patient", "admit"]
    assert entries[2]["detail"]["limits"]["heart_rate_low_bpm"] == 45
    assert "Private" not in json.dumps(entries)


def test_the_page_is_served_under_a_strict_policy_and_nothing_beside_it(ward):
    page = ward.client().get("/")
    assert page.headers["content-type"].startswith("text/html")
    assert "default-src 'self'" in page.headers["content-security-policy"]
    assert "unsafe" not in page.headers["content-security-policy"]
    assert ward.client().get("/static/%2e%2e/api/export/summary.css").status_code == 404


def test_a_large_body_is_refused_with_or_without_a_length(ward):
    assert ward.client().post("/v1/session", content=b" " * 20_000).status_code == 413
    assert ward.client().post("/v1/session", content=iter([b" " * 10_000] * 2)).status_code == 413


def test_the_demo_needs_no_sign_in_but_checks_host_and_origin(redis_url, monkeypatch):
    monkeypatch.setenv("WARDBEAT_PUBLIC_ORIGINS", "https://ward.example")
    with api_ward(redis_url, open_access=True) as demo:
        visitor = demo.client()
        assert visitor.get("/v1/session").json()["open_access"]
        for route in ("GET /v1/patients", "WEBSOCKET /v1/live"):
            assert status_of(visitor, route) in (200, 101)
            assert status_of(visitor, route, Origin="https://ward.example") in (200, 101)
            assert status_of(visitor, route, Origin="https://other.example") == 403
        assert status_of(visitor, "GET /v1/patients", Host="other.example", Origin="http://other.example") == 403
        assert status_of(visitor, "POST /v1/ingest/frames") == 401
