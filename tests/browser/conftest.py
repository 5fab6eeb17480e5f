import os

import pytest

from tests.browser.driver import CHROMIUM, Lab, Server, chromium


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        reason = "Chromium is not on the PATH, and the variable CHROMIUM does not name it"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.fixture
def lab(browser, server):
    page = Lab(browser, server)
    yield page
    page.close()
