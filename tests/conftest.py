import shutil

import pytest


@pytest.fixture(scope="session")
def corridor_run(tmp_path_factory):
    """The corridor's two scenarios, planned once by the real command: its folder and output."""
    from tests.corridor import SCENARIOS, write_study
    from tests.planning import chargeplan

    folder = write_study(tmp_path_factory.mktemp("corridor"), scenarios=SCENARIOS)
    done = chargeplan("run", folder, "--jobs", "2")
    assert done.returncode == 0, done.stdout + done.stderr
    return folder, done.stdout


@pytest.fixture
def planned_corridor(corridor_run, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(corridor_run[0], tmp_path / "study")


@pytest.fixture(scope="module")
def browser():
    """One at a time: Playwright cannot be started twice in a thread."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not installed (apt-get install chromium)")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)
