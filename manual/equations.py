"""Equations as MathML, which browsers typeset with no script and no network."""

import html
import logging
import re

from latex2mathml.converter import convert

# A warning under this name fails a strict build.
_log = logging.getLogger("mkdocs.hooks.equations")
# How the arithmatex extension marks $...$ and $$...$$.
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# What is left of a $$...$$ that was taken for part of a paragraph.
_STRAY_DOLLARS = re.compile(r'\$(\$|<span class="equation">)')


def typeset(content: str, page: str) -> str:
    """Replace each equation in a page's HTML."""

    def replace(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2]).strip()
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know, as if it were a name.
        for command in re.findall(r"\\[a-zA-Z]+", mathml):
            _log.warning("%s: cannot typeset %s in: %s", page, command, latex)
        return f'<{tag} class="equation">{mathml}</{tag}>'

    content = _EQUATION.sub(replace, content)
    if _STRAY_DOLLARS.search(re.sub(r"<code.*?</code>", "", content, flags=re.DOTALL)):
        _log.warning("%s: an equation in $$ needs a blank line before and after it.", page)
    return content
