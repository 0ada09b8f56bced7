"""The report page, in headless Chromium."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from support import LOWPASS, SPECS, STEMS, need_ngspice, run, spec_of

import spicegen

FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --disable-dev-shm-usage"


@pytest.fixture(scope="module")
def browser():
    program, driver = (
        shutil.which(name) or pytest.skip(f"{name} is missing")
        for name in ("chromium", "chromedriver")
    )
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    options.add_experimental_option(
        "mobileEmulation", {"deviceMetrics": {"width": 375, "height": 700}}
    )
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as found:
        found.get("about:blank")
        yield found


def opened(browser, path):
    """The page's text, once it has shown that it is clean, alone and no wider than a phone."""
    browser.get_log("performance")
    browser.get(path.as_uri())
    browser.execute_script("document.querySelectorAll('details').forEach(d => d.open = true)")
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    assert [r["request"]["url"] for r in requests if r["documentURL"] == path.as_uri()] == [
        path.as_uri()
    ]
    assert browser.get_log("browser") == []
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
    return browser.execute_script("return document.body.innerText")


@pytest.mark.parametrize("stem", STEMS)
@pytest.mark.slow
def test_every_example(stem, browser, folder):
    result = run("report", SPECS / f"{stem}.yaml", "-t", "pspice")
    assert (result.exit_code, result.stderr) == (0, "")
    text = opened(browser, folder / f"{stem}.html")
    for name in spicegen.load(SPECS / f"{stem}.yaml").models:
        assert f".SUBCKT {name} " in text
        assert stem == "sc_blocks" or browser.find_elements(By.CSS_SELECTOR, f"#{name} svg")
    assert "FAIL" not in text and "No real simulator ran" in text


@pytest.mark.slow
def test_a_circuit_that_fails_a_requirement(browser, folder):
    need_ngspice()
    result = run(
        "report",
        "-",
        "-o",
        "a.html",
        stdin=spec_of(f"{LOWPASS}, active: , expect: [{{at: 2k, min_loss: 40}}]"),
    )
    assert result.exit_code == 0 and "5 check(s) fail" in result.stderr
    text = opened(browser, folder / "a.html")
    for words in (
        "min_loss: 40",
        "Schematic",
        "XU2",
        "Yield 0.00%",
        "FAIL",
        "spicegen's reader, ngspice ",
        "for LTspice",
    ):
        assert words in text, words


def test_users_text_stays_text(browser, folder):
    text = "</td></svg><script>alert(1)</script><img src=//example.com/x> {{ 7*7 }} --> &amp; $x$ é"
    (folder / "<b>&.yaml".replace("<b>", "" if os.name == "nt" else "<b>")).write_text(
        spec_of(f"{LOWPASS}, description: '{text}'"), "utf-8"
    )
    assert run("report", *folder.glob("*.yaml"), "-t", "spice", "-o", "a.html").exit_code == 0
    assert text in opened(browser, folder / "a.html")
    assert not browser.find_elements(By.CSS_SELECTOR, "script, img, h1 b")


@pytest.mark.slow
def test_a_target_that_cannot_have_the_model(folder):
    assert (
        run("report", "-", stdin=spec_of("type: laplace, expression: 1/sqrt(s+1)")).exit_code == 0
    )
    assert (folder / "stdin.html").read_text("utf-8").count("without a band to fit it over") == 3
