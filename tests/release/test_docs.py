"""The manual: its commands against a real server, its links, and what it must list."""

import re
import subprocess

import pytest

from app.dosing import Design
from app.settings import Settings
from tests.harness import ROOT, THOROUGH, Server, thorough

README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").glob("*.md"))
CURL = "curl() { command curl -sS --noproxy '*' --fail-with-body -w '\\n' \"$@\"; }\n"
BREAK = "----"


def commands(text):
    """The blocks that need nothing but a running service."""
    blocks = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    if not any("curl" in block and "localhost:8000" in block for block in blocks):
        return ""
    return "\n".join(b for b in blocks if not re.search(r"REDCAP|^make ", b, re.MULTILINE))


def pages_with_commands():
    for page in README, *DOCS:
        if script := commands(page.read_text()):
            yield pytest.param(page, id=page.name, marks=[thorough] * ("/simulations" in script))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    with Server(f"sqlite:///{folder}/glrdose.db", folder, worker=THOROUGH) as server:
        yield server


@pytest.mark.parametrize("page", list(pages_with_commands()))
def test_a_pages_commands_run_in_order_and_get_the_replies_that_it_quotes(page, service, tmp_path):
    # The pages share a server, and several of them open the same trial.
    text = page.read_text().replace("ABC-101", f"ABC-101.{page.stem}")
    script = commands(text).replace("localhost:8000", service.url)
    script = re.sub(r"-o (\S+)", rf"-o {tmp_path}/\1", script)
    promised = re.findall(r"^# (.*)", script, re.MULTILINE)
    # A comment's command prints on a line of its own, just before the break that replaces it.
    script = re.sub(r"^# .*", f"echo {BREAK}", script, flags=re.MULTILINE)
    done = subprocess.run(["sh", "-ec", CURL + script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    replies = [part.splitlines()[-1] for part in done.stdout.split(f"{BREAK}\n")[:-1]]
    for words, reply in zip(promised, replies, strict=True):
        assert words in reply
    for quoted in re.findall(r'"(?:headline|explanation)": "(.*?)"', text):
        assert quoted in done.stdout


def test_no_page_with_a_request_is_passed_over():
    with_requests = {p.name for p in (README, *DOCS) if ":8000/v1" in p.read_text()}
    assert {"README.md", "recipes.md"} <= with_requests <= {p.id for p in pages_with_commands()}


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / name).resolve() if name else page, anchor


def test_every_link_leads_to_a_file_and_a_heading():
    broken = [
        (page.name, target.name, anchor)
        for page in (README, *DOCS)
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert set(DOCS) - {target for target, _ in links(README)} == set()


def test_every_setting_of_a_design_and_of_the_service_is_listed():
    design, service = ((ROOT / "docs" / name).read_text() for name in ("design.md", "settings.md"))
    assert [name for name in Design.model_fields if f"`{name}`" not in design] == []
    listed = set(re.findall(r"\| `GLRDOSE_(\w+)`", service))
    assert listed == {name.upper() for name in Settings.model_fields}
