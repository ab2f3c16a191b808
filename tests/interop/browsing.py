"""What the tests of the explorer and of the dashboard share."""

import time

from playwright.sync_api import expect

EXPLORER = "/documentation-service/html"


def visit(page, server, operation):
    page.goto(f"{server.url}{EXPLORER}#{operation}")
    expect(page.locator("nav a[aria-current]")).to_have_attribute("href", "#" + operation)


def page_with_password(browser, password):
    """Its user answers the browser's prompt with this password, and cancels the prompt if it comes again."""
    return browser.new_page(http_credentials={"username": "admin", "password": password})


def run(page, outcome="Done"):
    page.click("#run")
    expect(page.locator("#status")).to_contain_text(outcome)
    return page.text_content("#output")


def attach(page, field, name, content):
    page.set_input_files(f"[name={field}]", {"name": name, "mimeType": "application/octet-stream", "buffer": content})


def sparse_file(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


def slow_double_click(page, selector, wait_for_reply):
    """On a fast network the first click's reply arrives before the second click."""
    page.hover(selector)
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        wait_for_reply()
        page.hover(selector)


def posts_of(page):
    """A list that gets the URL of each POST."""
    urls = []
    page.on("request", lambda request: request.method == "POST" and urls.append(request.url))
    return urls


def eventually(condition):
    for _ in range(1000):
        if condition():
            return
        time.sleep(0.02)
    raise AssertionError("the condition never held")
