"""Run the examples of a page in the current folder, in order.

A block whose first line is `// file: NAME` or `# file: NAME` is saved under that name. `python` blocks run in one
namespace, and the `kappa-compose` lines of `sh` blocks must succeed. `text` and `console` blocks are only shown.
"""

import re
import runpy
import shlex
from pathlib import Path

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SAVED = re.compile(r"(?://|#) file: (\S+)\n")


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(language, code) for language, code in blocks if language in ("python", "sh") or SAVED.match(code)]


def run_examples(page, cli):
    namespace = {}
    for language, code in examples(page):
        if saved := SAVED.match(code):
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
