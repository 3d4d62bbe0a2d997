"""Every page of the built book, in a real browser. Run with `make browser`."""

import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import sync_playwright

from econrep.locations import ROOT

SITE = ROOT / "_build" / "html"
SOURCES = [path for path in (ROOT / "book").rglob("*") if path.suffix in (".md", ".ipynb")]
PAGES = sorted(
    path.relative_to(ROOT).with_suffix(".html").as_posix()
    for path in SOURCES
    if ".ipynb_checkpoints" not in path.parts
)
SCREENS = {"desktop": (1280, "light"), "phone": (375, "dark")}

INSPECT = r"""() => {
  const article = document.querySelector("article.bd-article");
  const all = (selector, root = article) => [...root.querySelectorAll(selector)];
  const prose = article.cloneNode(true);
  all("pre, code, .math, mjx-container, script, style", prose).forEach((node) => node.remove());
  const page = document.documentElement;
  return [
    ...all(".math").filter((node) => !node.querySelector("mjx-container"))
      .map((node) => "unrendered math: " + node.textContent),
    ...all("mjx-merror, mjx-mtext[style*='red']").map((node) => "bad math: " + node.textContent),
    ...(prose.textContent.match(/\\[a-zA-Z]{2,}|\$\$|\$[a-zA-Z][^$ ]*\$|:::/g) ?? [])
      .map((text) => "unrendered math or markup: " + text),
    ...all("img", document).filter((image) => !image.naturalWidth)
      .map((image) => "broken image: " + image.src),
    ...all("img").filter((image) => !image.alt || image.alt.endsWith(".png"))
      .map((image) => "no alt text: " + image.src),
    ...(page.scrollWidth > page.clientWidth ? ["scrolls sideways: " + page.scrollWidth] : []),
  ];
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def origin():
    assert SITE.exists(), "Run `make book` first."
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    assert path, "Install Chromium, or set CHROMIUM to a browser's path."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def faults_of(browser, origin, name, screen, sabotage=""):
    width, scheme = SCREENS[screen]
    page = browser.new_page(viewport={"width": width, "height": 900}, color_scheme=scheme)
    faults = []

    def stop_outsiders(route):
        faults.append(f"request to another host: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(f"{origin}/"), stop_outsiders)
    page.on("console", lambda line: line.type == "error" and faults.append(f"console: {line.text}"))
    page.on("pageerror", lambda error: faults.append(f"console: {error}"))
    page.goto(f"{origin}/{name}", wait_until="networkidle")
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    page.evaluate("document.querySelectorAll('details').forEach((fold) => { fold.open = true; })")
    if sabotage:
        page.eval_on_selector(
            "article.bd-article", "(a, html) => { a.innerHTML += html; }", sabotage
        )
        page.wait_for_function("[...document.images].every((image) => image.complete)")
    faults += page.evaluate(INSPECT)
    links = page.eval_on_selector_all("a[href]", "(links) => links.map((link) => link.href)")
    faults += [f"broken link: {u}" for u in set(links) if u.startswith(origin) and not exists(u)]
    page.close()
    return faults


def exists(url):
    parts = urlsplit(url)
    target = SITE / unquote(parts.path).lstrip("/")
    if not target.is_file():
        return False
    return not parts.fragment or f'id="{unquote(parts.fragment)}"'.encode() in target.read_bytes()


@pytest.mark.parametrize("screen", SCREENS)
@pytest.mark.parametrize("name", PAGES)
def test_page(browser, origin, name, screen):
    assert faults_of(browser, origin, name, screen) == []


def test_a_search_shows_the_passage_that_holds_the_word(browser, origin):
    page = browser.new_page()
    page.goto(f"{origin}/search.html?q=Conley", wait_until="networkidle")
    page.wait_for_selector("p.context")
    assert "conley" in page.inner_text("p.context").lower()
    page.close()


def test_each_kind_of_fault_is_caught(browser, origin):
    sabotage = (
        r'<span class="math">\(x\)</span> $\beta$ <img src="absent.png"> <a href="#absent">a</a>'
        '<img alt="a" src="http://127.0.0.1:1/a"> <p style="width: 3000px">wide</p>'
    )
    faults = faults_of(browser, origin, "book/index.html", "phone", sabotage)
    assert {fault.split(":")[0] for fault in faults} == {
        *("unrendered math", "unrendered math or markup", "broken image", "no alt text"),
        *("broken link", "console", "request to another host", "scrolls sideways"),
    }
