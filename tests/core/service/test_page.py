"""An operator's visit to the fleet page, in a real browser."""

from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import smcore
from smcore.files.load import example_text
from tests.support import browser
from tests.support.server import LOG, serving

NAME = "<b>north</b>/1 & #2"


@pytest.mark.skipif(not browser.PROGRAM, reason="Chromium is not installed")
def test_a_visit(tmp_path):
    expect.set_options(timeout=60_000)
    with (
        serving(tmp_path / "s.db", "--demo", SMCORE_TOKEN="sesame") as (_, client),
        browser.chromium() as chromium,
    ):
        page, faults, requests = chromium.new_page(), [], []
        page.on("pageerror", faults.append)
        page.on("request", lambda request: requests.append(request.url))
        page.clock.install()
        page.goto(str(client.base_url))
        for token, heading in ("wrong", "was refused"), ("sesame", "demo-pumps"):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("h1")).to_contain_text(heading)
        rows = page.locator("tbody tr")
        expect(rows).to_have_count(37)
        expect(page.locator("tr.silent")).to_have_count(3)
        expect(page.locator("main .banner.bad")).to_contain_text("'stopped' is impossible")
        page.get_by_role("searchbox").fill("BOILER")
        expect(rows).to_have_count(9)

        client.headers["authorization"] = "Bearer sesame"
        client.put("/models/own", content=example_text("pump"))
        client.post(f"/models/own/units/{quote(NAME, safe='')}/signals", json=LOG)
        page.clock.fast_forward(60_000)  # The page refreshes by itself.
        page.get_by_label("Model").select_option("own")
        page.get_by_label("Horizon").select_option("8 hours")
        whole = smcore.forecast("example:pump", LOG, within=8)
        life = f"{whole.remaining_life.mean:.3g} h"
        risk = f"{100 * whole.failure_probability[0]:.2g}%"
        expect(page.locator("td")).to_contain_text([NAME, risk, "cracked", life, "exact", "520 h"])

        page.set_viewport_size({"width": 360, "height": 700})
        fits = "document.documentElement.scrollWidth <= innerWidth"
        assert page.evaluate(fits)
        page.get_by_role("link", name=NAME).click()
        expect(page.locator("h1")).to_have_text(NAME)
        expect(page.get_by_role("img")).to_have_count(3)
        expect(page.locator(".tiles")).to_contain_text(risk)
        expect(rows).to_have_count(len(LOG))
        assert page.evaluate(fits)
        page.get_by_role("link", name="API reference").click()
        expect(page.locator("main")).to_contain_text("POST /models/{model}/units/{unit}/renewals")

        page.context.set_offline(True)
        page.clock.fast_forward(60_000)
        expect(page.get_by_role("alert")).to_contain_text("Not up to date")
    assert not faults
    assert all(url.startswith(str(client.base_url)) for url in requests)
