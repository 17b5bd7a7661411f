"""The engine for streams without times: the row number is the only clock."""
