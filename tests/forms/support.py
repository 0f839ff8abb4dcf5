"""A browser with no script and no screen: it reads a page's form, and sends it back."""

import re
from html.parser import HTMLParser
from urllib.parse import urljoin

from tests.reports.page import Page

OWN_SITE = {"Sec-Fetch-Site": "same-origin"}


class _Forms(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.forms, self.within = [], None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        name, value = given.get("name"), given.get("value") or ""
        if tag == "form":
            self.forms.append({"action": given.get("action", ""), "values": {}, "buttons": []})
        elif not self.forms:
            return
        values = self.forms[-1]["values"]
        if tag == "input" and (
            given.get("type") not in ("checkbox", "radio") or "checked" in given
        ):
            values[name] = value
        elif tag in ("select", "textarea"):
            self.within = tag, name
            values.update({name: ""} if tag == "textarea" else {})
        elif tag == "option" and ("selected" in given or self.within[1] not in values):
            values[self.within[1]] = value
        elif tag == "button":
            self.within = tag, None
            self.forms[-1]["buttons"].append(given | {"text": ""})

    def handle_data(self, data):
        if self.within and self.within[0] == "textarea":
            self.forms[-1]["values"][self.within[1]] += data
        elif self.within and self.within[0] == "button":
            self.forms[-1]["buttons"][-1]["text"] += data

    def handle_endtag(self, tag):
        self.within = None if tag in ("select", "textarea", "button") else self.within


class Tab(Page):
    """A page that is open. `headers` go with every request, as a browser's password does."""

    def __init__(self, http, reply, status=200, headers=None):
        super().__init__(reply, status)
        self.http, self.url, self.headers = http, str(reply.url), headers or {}
        self.forms = _Forms(self.html).forms

    @classmethod
    def open(cls, http, url, status=200, headers=None):
        return cls(http, http.get(url, headers=headers), status, headers)

    def follow(self, words, status=200):
        """The first link whose text has these words."""
        links = re.findall(r'<a [^>]*?href="([^"]*)"[^>]*>(.*?)</a>', self.html, re.DOTALL)
        found = [href for href, text in links if words in re.sub("<[^>]*>", "", text)]
        assert found, (words, self.text)
        url = urljoin(self.url, found[0].replace("&amp;", "&"))
        return Tab.open(self.http, url, status, self.headers)

    def send(self, button, files=None, headers=OWN_SITE, **typed):
        """The reply to pressing the button with these words, after typing into its form."""
        pressed = [(f, b) for f in self.forms for b in f["buttons"] if button in b["text"]]
        assert pressed, (button, self.text)
        form, found = pressed[0]
        values = (
            form["values"] | typed | ({found["name"]: found["value"]} if "name" in found else {})
        )
        url = urljoin(self.url, found.get("formaction") or form["action"])
        sent = {"data": values, "files": files, "headers": self.headers | headers}
        return self.http.post(url, **sent, follow_redirects=True)

    def press(self, button, status=200, **typed):
        return Tab(self.http, self.send(button, **typed), status, self.headers)

    def value(self, name):
        return next(form["values"][name] for form in self.forms if name in form["values"])

    def options(self, name):
        """The values that a select offers. Any other box offers none."""
        select = re.search(f'<select id="{re.escape(name)}".*?</select>', self.html, re.DOTALL)
        return re.findall(r'<option value="([^"]*)"', select[0]) if select else []

    def beside(self, name):
        """The mistake and the hint under a box."""
        return self.within(f'div id="{name}-help"')
