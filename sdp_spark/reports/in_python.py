"""Advice names the flags of the command. For a caller in Python, it must name the calls."""

import re
from dataclasses import replace

from sdp_spark.reports.document import Block, Document, Folded, Paragraph

_CALLS = {
    "--suspects FILE": "audit.suspects()",
    "-o audit.html": 'audit.render("html")',
    r"--null ('[^']*')": r"null=[\1]",
    r"--(examples|max-lhs) (\d+)": r"--\1=\2",
    r"--(trim|ignore-case|flatten)\b": r"--\1=True",
    r"--column\b": "columns",
}


def in_python(document: Document) -> Document:
    return replace(document, blocks=list(map(_block, document.blocks)))


def _block(block: Block) -> Block:
    if isinstance(block, Folded):
        return replace(block, blocks=list(map(_block, block.blocks)))
    if not (isinstance(block, Paragraph) and isinstance(text := block.text, str)):
        return block
    for flag, call in _CALLS.items():
        text = re.sub(rf"(?<!\S){flag}", call, text)
    text = re.sub(r"(?<!\S)--([a-z]+(-[a-z]+)*)", lambda flag: flag[1].replace("-", "_"), text)
    return replace(block, text=text)
