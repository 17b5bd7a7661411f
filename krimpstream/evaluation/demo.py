"""A made-up grocery with planted changes: the stream of `krimpstream demo` and of datasets/shop.csv."""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from krimpstream.transactions import Transactions
from krimpstream.transactions.rows import Source

OPENS, CLOSES = datetime(2025, 1, 6), datetime(2025, 9, 1)
DEAL_STARTS, DEAL_ENDS = datetime(2025, 2, 17), datetime(2025, 3, 24)
SUMMER_NEARS, SUMMER_STARTS = datetime(2025, 4, 28), datetime(2025, 6, 9)
LAUNCH = datetime(2025, 7, 21)
CLOSED_DAY = datetime(2025, 4, 18)
STOCK_OUT_STARTS, STOCK_OUT_ENDS = datetime(2025, 6, 16), datetime(2025, 7, 5)
PLANTED = (
    "Saturdays are busy, Sundays quiet, and wine and beer sell at the weekend",
    f"a meal deal (sandwich, crisps, smoothie) runs from {DEAL_STARTS:%Y-%m-%d} until {DEAL_ENDS:%Y-%m-%d}",
    f"the shop is closed on {CLOSED_DAY:%Y-%m-%d}",
    f"summer comes gradually, from {SUMMER_NEARS:%Y-%m-%d} to {SUMMER_STARTS:%Y-%m-%d}",
    f"eggs are out of stock from {STOCK_OUT_STARTS:%Y-%m-%d} until {STOCK_OUT_ENDS:%Y-%m-%d}",
    f"oat milk goes on sale on {LAUNCH:%Y-%m-%d}, and takes half of milk's customers",
)
STORES = ("Harbour", "Market", "Station")
_CUSTOMERS_BY_WEEKDAY = (0.8, 0.8, 0.9, 1.0, 1.3, 1.7, 0.5)  # from Monday
_WEEKEND: dict[tuple[str, ...], float] = {("wine", "cheddar"): 0.12, ("beer",): 0.10}  # from Friday

# What customers come for, each with the chance that a receipt holds it.
_ALL_YEAR: dict[tuple[str, ...], float] = {
    ("milk",): 0.26,
    ("bread",): 0.16,
    ("bread", "butter"): 0.10,
    ("cereal", "milk"): 0.08,
    ("pasta", "passata", "parmesan"): 0.07,
    ("coffee", "croissant"): 0.09,
    ("eggs", "bacon"): 0.06,
    ("chicken", "rice"): 0.05,
    ("tea", "biscuits"): 0.05,
    ("wine", "cheddar"): 0.04,
    ("nappies", "wipes"): 0.03,
    **{(product,): 0.12 for product in ("bananas", "apples", "eggs")},
    **{(product,): 0.06 for product in ("yoghurt", "potatoes", "onions", "chocolate", "juice", "coffee", "crisps")},
    **{(product,): 0.03 for product in ("sandwich", "smoothie", "beer", "carrots", "cheddar", "sausages", "pasta")},
    **{(product,): 0.015 for product in ("flour", "sugar", "honey", "soap", "flowers", "lemons", "cream", "rice")},
}
_WINTER_AND_SUMMER = {
    ("soup", "rolls"): (0.16, 0.01),
    ("porridge",): (0.10, 0.02),
    ("ice cream",): (0.01, 0.22),
    ("strawberries", "cream"): (0.005, 0.15),
    ("charcoal", "sausages", "buns"): (0.0, 0.11),
}
_MEAL_DEAL: dict[tuple[str, ...], float] = {("sandwich", "crisps", "smoothie"): 0.24}


class Receipt(NamedTuple):
    time: datetime
    store: str
    quantities: dict[str, int]


def shop_stream(receipts: int = 20_000, *, seed: int = 0) -> Transactions:
    """The shop's receipts as rows, with their times.

    >>> len(shop_stream(100))
    100
    """
    sales = list(shop_receipts(receipts, seed=seed))
    rows = Transactions(list(sale.quantities) for sale in sales)
    rows.times = np.array([sale.time for sale in sales], "datetime64[us]")
    rows.source = Source(["Demo shop"], "generated", notes=[f"planted: {change}" for change in PLANTED])
    return rows


def shop_receipts(count: int, *, seed: int = 0) -> Iterator[Receipt]:
    """Receipts in order of time. Whatever their number, they span the same months and the same changes."""
    rng = random.Random(seed)
    days = [day for number in range((CLOSES - OPENS).days) if (day := OPENS + timedelta(number)) != CLOSED_DAY]
    drawn = rng.choices(days, [_CUSTOMERS_BY_WEEKDAY[day.weekday()] for day in days], k=count)
    for time in sorted(day + timedelta(minutes=int(rng.triangular(480, 1260, 1020))) for day in drawn):
        quantities = {product: rng.choice((1, 1, 1, 1, 2, 2, 3)) for product in _basket(time, rng)}
        yield Receipt(time, rng.choice(STORES), quantities)


def _basket(time: datetime, rng: random.Random) -> list[str]:
    summer = min(max((time - SUMMER_NEARS) / (SUMMER_STARTS - SUMMER_NEARS), 0.0), 1.0)
    chances = _ALL_YEAR | {wish: cold + summer * (warm - cold) for wish, (cold, warm) in _WINTER_AND_SUMMER.items()}
    if DEAL_STARTS <= time < DEAL_ENDS:
        chances |= _MEAL_DEAL
    if time.weekday() >= 4:
        chances |= _WEEKEND
    sold_out = "eggs" if STOCK_OUT_STARTS <= time < STOCK_OUT_ENDS else None
    basket: list[str] = []
    while not basket:
        wishes = [wish for wish, chance in chances.items() if rng.random() < chance]
        basket = [product for wish in wishes for product in wish if product != sold_out]
    if time >= LAUNCH and rng.random() < 0.5:
        return ["oat milk" if product == "milk" else product for product in basket]
    return basket
