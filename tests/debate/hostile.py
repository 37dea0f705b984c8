"""Texts that a page, a terminal or a spreadsheet might obey, and how each should be shown."""

HOSTILE = [
    "</script><script>window.hacked = 1</script><!--",
    "<img src=x onerror='window.hacked = 1'> &amp;",
    "{{ 7 * 7 }} ${x} {0} %s $\\frac$",
    "\x1b[2J\x1b]0;title\x07 cleared",
    "[bold red]loud[/] :smile: [/oops]",
    '=HYPERLINK("x")',
    "😀 שלום עולם \u202egnp",
]
SHOWN = [
    t.replace("\x1b", "\\x1b").replace("\x07", "\\x07").replace("\u202e", "\\u202e")
    for t in HOSTILE
]
