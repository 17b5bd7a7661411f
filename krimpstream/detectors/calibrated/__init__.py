"""The default detector. docs/how-it-works.md explains the method; each step has a module.

watching    `scan` (single items), `ordering` (all items together), `challengers` (itemsets)
deciding    `budget` (the false-alarm promise), `saving`, `bursts`
locating    `boundary`, `marker`, `shape`, `suspect`
explaining  `reasons`, `regimes`
"""
