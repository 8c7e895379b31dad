"""A run's report, read back as a browser would."""

from html.parser import HTMLParser

from calibd.report.page import render_report


class Page(HTMLParser):
    def __init__(self, view):
        super().__init__()
        self.text, self.tags, self.ids, self.links = "", set(), [], []
        self.feed(render_report(view))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.ids += [value for name, value in attributes if name == "id"]
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
