"""The engine for streams without times: the row number is the only clock. Start reading at `engine`.

testing     `monitor` runs `item_windows`, `itemset_search` and `martingale`
measuring   `saving`, `dispersion`, `comparison`
following   `pending_change`, with `change_point`, `classifier` and `shape`
explaining  `reasons`
"""
