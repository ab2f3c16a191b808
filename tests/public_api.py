"""Lists the public API from rustdoc's pages, one item on each line: public_api.py DOC_FOLDER

`.ci/run public_api` compares the list with public_api.txt, and writes that file if PLAINCALL_UPDATE is set.
"""

import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path

DECLARATION = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.DOTALL)
HEADER = re.compile(r'<h([34]) class="code-header">(.*?)</h\1>', re.DOTALL)
PART = re.compile(r'id="(?:structfield|variant)\.[^"]*"[^>]*><a[^>]*>§</a><code>(.*?)</code>', re.DOTALL)
REEXPORT = re.compile(r"<code>(pub use .*?)</code>", re.DOTALL)
# What follows these is the same for every type, or belongs to another one.
NOT_OURS = re.compile(r'<h2 id="(?:blanket-implementations|deref-methods)[^"]*".*?(?=<h2 id="trait-impl|\Z)', re.DOTALL)
# Users cannot name these, or need not.
NOISE = re.compile(r"\b(?:Freeze|UnsafeUnpin|StructuralPartialEq) for ")


def plain(markup: str) -> str:
    markup = re.sub(r"<summary.*?</summary>|ⓘ", "", markup).replace('<div class="where">', " ")
    text = " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup)).split())
    return text.replace("(/* private fields */);", "").replace("( ", "(").replace(", )", ")").rstrip(",")


def items(page: str, kind: str) -> Iterator[str]:
    page = NOT_OURS.sub("", page)
    declaration = DECLARATION.search(page)
    # A macro's rules are mostly internal. Its documentation and tests say what it takes.
    yield "macro" if kind == "macro" or not declaration else plain(declaration[1]).split(" {")[0]
    if declaration and kind == "trait":
        # A method without a body is one that every implementation must have.
        required = re.findall(r'id="tymethod\.(\w+)"', page)
        yield f"requires [{', '.join(required)}]"
    yield from map(plain, PART.findall(page))
    own, _, automatic = page.partition('<h2 id="synthetic-implementations"')
    is_trait_impl = False
    for level, markup in HEADER.findall(own):
        header = plain(markup)
        if level == "3":
            is_trait_impl = header.startswith("impl") and " for " in header.split(" where ")[0]
        if (level == "3" or not is_trait_impl) and not NOISE.search(header):
            yield header
    marks = [re.search(r"(!?\w+) for ", plain(markup)) for _, markup in HEADER.findall(automatic)]
    if marks:
        yield "auto " + " + ".join(sorted(mark[1] for mark in marks if mark and not NOISE.search(mark[0].lstrip("!"))))


def in_order(lines: Iterator[str], name: str) -> list[str]:
    """The declaration first, and the rest in an order that moving code between files does not change."""
    return [next(lines), *sorted(set(lines) - {f"impl {name}"})]


def main(folder: Path) -> None:
    lines = []
    for path in sorted(folder.rglob("*.html")):
        page = path.read_text()
        module = "::".join(path.relative_to(folder.parent).parts[:-1])
        kind, _, name = path.stem.partition(".")
        if kind == "index":
            lines += [f"{module}: {plain(line)}" for line in REEXPORT.findall(page.partition('id="reexports"')[2])]
        elif name and 'http-equiv="refresh"' not in page:
            lines += [f"{module}::{name}: {line}" for line in in_order(items(page, kind), name)]
    print("\n".join(line.removeprefix("plaincall::") for line in lines))


main(Path(sys.argv[1]))
