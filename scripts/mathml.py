"""A hook for MkDocs that typesets the manual's LaTeX as MathML, which browsers draw without scripts or a network."""

import html
import re

from latex2mathml.converter import convert

# What pymdownx.arithmatex leaves of $...$ and $$...$$.
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def _typeset(match):
    tag, latex = match.groups()
    mathml = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    if unknown := re.search(r"\\[A-Za-z]+", mathml):
        raise ValueError(f"cannot typeset {unknown[0]} in {latex}")
    return f'<{tag} class="formula">{mathml}</{tag}>'


def on_page_content(content, **_):
    return _FORMULA.sub(_typeset, content)
