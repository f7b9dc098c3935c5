"""Run the examples of each page in an empty folder, in order.

A block whose first line is `// file: NAME` or `# file: NAME` is saved under that name. `python` blocks run in one
namespace, and the `kappa-compose` lines of `sh` blocks must succeed. `text` and `console` blocks are only shown.
"""

import re
import runpy
import shlex
from pathlib import Path

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"^```(python|sh)$", page.read_text(encoding="utf-8"), re.MULTILINE)]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, cli):
    namespace = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if saved := re.match(r"(?://|#) file: (\S+)\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            Path("block.py").write_text(code, encoding="utf-8")
            namespace = runpy.run_path("block.py", namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                command, *arguments = shlex.split(line, comments=True) or [""]
                if command == "kappa-compose":
                    done = cli(*arguments)
                    assert done.status == 0, f"{line}\n{done.err}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
