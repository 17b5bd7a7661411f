"""Keeping users' text as text."""


def printable(item: object) -> str:
    r"""The item as one line of text, with control characters spelled out so that no terminal obeys them.

    >>> print(printable("tea\x1b[2J"))
    tea\x1b[2J
    """
    text = str(item)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\xa0\u200c\u200d\u3000" else ascii(c)[1:-1] for c in text)
