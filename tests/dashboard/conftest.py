import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.viewing import PATIENCE, Viewer
from tests.programs import program

expect.set_options(timeout=1000 * PATIENCE)


# Playwright keeps an event loop running in this thread, which must be gone before other files' tests start theirs.
@pytest.fixture(scope="module")
def browser():
    executable = program("chromium", "chromium-browser", "google-chrome")
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-gpu", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=[*flags, "--no-proxy-server"])


@pytest.fixture
def view(browser):
    """Opens an address as a new viewer. No viewer may see a fault in the console, or ask another host for anything."""
    viewers = []

    def open_page(address, **options):
        viewers.append(Viewer(browser, address, **options))
        return viewers[-1].page

    yield open_page
    for viewer in viewers:
        viewer.page.context.close()
    for viewer in viewers:
        assert viewer.faults == []
        assert viewer.strays == []
