"""The ward page in Chromium, against a real ward that asks for a sign-in."""

import itertools
import re
import signal
import time

import httpx
import pytest
from redis import Redis

from tests.support.browser import TABLET, chromium, open_page
from tools.processes import wait_for
from tools.wards import EmbeddedWard
from wardbeat_core.clock import now_us
from wardbeat_core.drivers.embedded import store_settings
from wardbeat_core.keys import key

expect = pytest.importorskip("playwright.sync_api").expect

PASSWORD = "a long password"
COUNT_TONES = """
const start = OscillatorNode.prototype.start;
window.tones = 0;
OscillatorNode.prototype.start = function (when) { window.tones += 1; start.call(this, when); };
"""
ids = (f"p{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def running_ward(tmp_path_factory):
    with EmbeddedWard(tmp_path_factory.mktemp("ward")) as ward:
        for name, role in (("nurse", "clinician"), ("visitor", "viewer"), ("leaver", "viewer")):
            ward.api.post("/v1/staff", json={"name": name, "role": role, "password": PASSWORD}).raise_for_status()
        yield ward


@pytest.fixture
def ward(running_ward):
    for bed in running_ward.get("/v1/patients"):
        running_ward.api.post(f"/v1/patients/{bed['id']}/discharge").raise_for_status()
    return running_ward


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, ward):
    with open_page(browser, ward.url) as page:
        sign_in(page, "nurse")
        expect(page.get_by_text("No patients yet")).to_be_visible()
        yield page


def sign_in(page, name, password=PASSWORD):
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.keyboard.press("Enter")


def submit(page, opener, fields, action=None):
    page.get_by_role("button", name=opener, exact=True).click()
    dialog = page.get_by_role("dialog")
    for label, value in fields.items():
        dialog.get_by_label(label, exact=True).fill(value)
    dialog.get_by_role("button", name=action or opener, exact=True).click()
    return dialog


def send_pulse(ward, token, bpm, seconds=12, ended_s_ago=0):
    frame = {
        "kind": "vitals",
        "run": str(now_us()),
        "seq": 0,
        "t_us": now_us() - (seconds + ended_s_ago) * 1_000_000,
        "clock_us": now_us(),
        "readings": [{"at_s": at_s, "heart_rate_bpm": bpm} for at_s in range(seconds)],
    }
    headers = {"Authorization": f"Bearer {token}"}
    httpx.post(f"{ward.url}/v1/ingest/frames", json=frame, headers=headers, timeout=30).raise_for_status()


def admit(ward, bpm, /, **fields):
    patient_id = next(ids)
    send_pulse(ward, ward.admit(patient_id, **fields), bpm)
    return patient_id


def test_a_patient_goes_from_admission_to_discharge(ward, page):
    name = "<img src=x onerror=alert(1)>"
    submit(page, "Admit", {"Patient ID": "stay", "Name": name, "Bed": "4", "Age in years": "70"})
    page.get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)

    dialog = submit(page, "Devices", {"Label of the new device": "Band"}, "Pair a device")
    token = dialog.get_by_label("Token").input_value()
    expect(dialog.get_by_role("button", name="Unpair Band")).to_be_visible()
    page.keyboard.press("Escape")
    send_pulse(ward, token, 72)
    expect(page.locator(".reading.heart .value")).to_have_text("72")

    limits = {"Heart rate below": "150", "Heart rate above": "120"}
    expect(submit(page, "Limits", limits, "Set limits").get_by_role("alert")).to_contain_text("must be below")
    dialog.get_by_label("Heart rate below").fill("45")
    page.keyboard.press("Enter")
    expect(page.locator(".reading.heart .label")).to_contain_text(re.compile("45.120"))

    submit(page, "Spot check", {"SpO₂, %": "94", "Temperature, °C": "38.4"}, "Record")
    expect(page.locator(".reading.temperature .value")).to_have_text("38.4")
    expect(page.locator(".news2 b")).to_have_text("≥2")

    submit(page, "Move", {"Ward": "East", "Bed": "9"})
    expect(page.locator(".patient .bed")).to_have_text("9")
    submit(page, "Discharge", {})
    expect(page.get_by_text("No patients yet")).to_be_visible()
    stored = ward.get("/v1/patients/stay")
    assert (stored["monitoring"], stored["ward"], stored["name"]) == ("ended", "East", name)


def test_an_alarm_sounds_and_is_paused_and_acknowledged(ward, page):
    page.evaluate(f"() => {{ {COUNT_TONES} }}")
    patient_id = admit(ward, 30)
    alarm = page.locator(".alarm.high")
    expect(alarm).to_contain_text("Heart rate 30, below 40")
    expect(alarm.get_by_role("img", name="High priority")).to_have_text("!!!")
    assert wait_for(lambda: page.evaluate("window.tones")) % 10 == 0

    alarm.get_by_role("button", name="Pause 2 min").click()
    expect(alarm).to_contain_text("paused for")
    expect(alarm).not_to_have_class(re.compile("sounding"))

    alarm.locator(".cause").click()
    expect(page.get_by_role("dialog")).to_contain_text("40 /min")
    page.get_by_role("dialog").get_by_role("button", name="Acknowledge").click()
    expect(alarm).to_contain_text("acknowledged by nurse")
    changes = [each["change"] for each in ward.get(f"/v1/patients/{patient_id}/alarm-changes")]
    assert changes[:3] == ["raised", "paused", "acknowledged"]


def test_beds_are_sorted_filtered_and_reached_by_keyboard(ward, page):
    admit(ward, 70, ward="East", bed="1")
    admit(ward, 118, ward="East", bed="2")
    admit(ward, 30, ward="West", bed="3")
    beds = page.locator(".tile .bed")
    expect(beds).to_have_text(["1", "2", "3"])
    page.get_by_role("button", name="Sickest first").click()
    expect(beds).to_have_text(["3", "2", "1"])
    page.get_by_label("Ward").select_option("East")
    expect(beds).to_have_text(["2", "1"])
    expect(page.get_by_text("more on other wards")).to_be_visible()

    page.locator(".tile").first.focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(page.locator(".patient .bed")).to_have_text("1")


def test_a_value_that_stops_coming_looks_stale(ward, page):
    send_pulse(ward, ward.admit(next(ids)), 64, ended_s_ago=25)
    value = page.locator(".reading.heart.stale .value")
    expect(value).to_have_text("64")
    expect(value).to_have_css("text-decoration-line", "line-through")


def test_a_silent_server_is_reported_within_five_seconds_and_the_page_recovers(ward, page):
    admit(ward, 80)
    value, banner = page.locator(".reading.heart .value"), page.get_by_text("No connection to the server")
    expect(value).to_have_text("80")
    ward.server.child.send_signal(signal.SIGSTOP)
    try:
        frozen_at_s = time.monotonic()
        page.wait_for_function("() => document.title.startsWith('No connection')")
        assert time.monotonic() - frozen_at_s < 5
        expect(banner).to_be_visible()
        expect(value).to_have_css("text-decoration-line", "line-through")
    finally:
        ward.server.child.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()
    admit(ward, 75)
    expect(page.locator(".tile")).to_have_count(2)


def test_a_stalled_stage_is_reported(ward, page):
    banner, heartbeats = (
        page.get_by_text(re.compile("Processing has stalled.*separator")),
        key("heartbeat", "separator"),
    )
    with Redis.from_url(store_settings(ward.data_dir).redis.get_secret_value()) as redis:
        # A partition whose worker beat once and then died.
        redis.hset(heartbeats, "99", f"{now_us()} 0")
        try:
            expect(banner).to_be_visible()
            expect(page.get_by_text("No alarms")).to_be_hidden()
        finally:
            redis.hdel(heartbeats, "99")
    expect(banner).to_be_hidden()


def test_a_viewer_on_a_tablet_sees_but_cannot_act(ward, browser):
    admit(ward, 30)
    with open_page(browser, ward.url, viewport=TABLET, has_touch=True) as page:
        sign_in(page, "visitor", "not the password")
        expect(page.get_by_text("The name or the password is wrong.")).to_be_visible()
        sign_in(page, "visitor")
        expect(page.locator(".alarm.high")).to_be_in_viewport()
        page.locator(".tile").tap()
        expect(page.get_by_role("region", name="NEWS2")).to_be_visible()
        expect(page.get_by_role("button", name=re.compile("Acknowledge|Discharge|Admit"))).to_have_count(0)
        assert page.locator("main").evaluate("main => main.scrollWidth <= main.clientWidth")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("button", name="Sign in")).to_be_visible()


def test_an_ended_session_clears_the_screen_and_says_so(ward, browser):
    admit(ward, 70, name="Private")
    with open_page(browser, ward.url) as page:
        sign_in(page, "leaver")
        expect(page.get_by_text("Private")).to_be_visible()
        ward.api.delete("/v1/staff/leaver/tokens").raise_for_status()
        expect(page.get_by_text("Your session has ended")).to_be_visible()
        assert "Private" not in page.content()
