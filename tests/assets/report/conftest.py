import pytest

from assets.report.page import render_report
from tests.assets.report import studies


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    return studies.plan_all(studies.write_awkward(tmp_path_factory.mktemp("awkward")))


@pytest.fixture(scope="session")
def unprofitable(tmp_path_factory):
    return studies.plan_all(studies.write_unprofitable(tmp_path_factory.mktemp("unprofitable")))


@pytest.fixture(scope="session")
def outgrown(tmp_path_factory):
    """A valid repricing, and then one on demand that the chargers cannot serve."""
    folder = tmp_path_factory.mktemp("outgrown")
    studies.plan_all(studies.write_built(folder, chargers=4, level=0.5), "reprice")
    return studies.plan_all(studies.write_built(folder, chargers=4, level=4), "reprice")


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return studies.plan_all(studies.write_town(tmp_path_factory.mktemp("town")), "reprice")


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a lake's report with the network off. Any error, dialog or request fails the test."""
    faults, contexts = [], []

    def open_page(lake, **device):
        path = tmp_path / "report.html"
        path.write_text(render_report(lake), encoding="utf-8")
        contexts.append(browser.new_context(offline=True, **device))
        page = contexts[-1].new_page()
        page.set_default_timeout(300_000)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        page.goto(path.as_uri())
        if device.get("java_script_enabled", True):
            page.wait_for_selector("body[aria-busy=false]")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
