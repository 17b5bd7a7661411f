"""Rows as flat integer arrays. Input is checked here, once; everything after sees codes."""

from krimpstream.transactions.items import Item
from krimpstream.transactions.rows import Transactions, as_transactions
from krimpstream.transactions.vocabulary import Vocabulary

__all__ = ["Item", "Transactions", "Vocabulary", "as_transactions"]
