"""Write the samples in datasets/ again: python -m scripts.generating.samples [FOLDER]"""

import csv
import sys
from pathlib import Path

from krimpstream.evaluation.demo import shop_receipts
from krimpstream.evaluation.demo_log import server_log

RECEIPTS = 3600
REQUESTS = 1200


def write_shop(path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["receipt", "time", "store", "product", "quantity"])
        for number, receipt in enumerate(shop_receipts(RECEIPTS), 1001):
            for product, quantity in receipt.quantities.items():
                writer.writerow([number, f"{receipt.time:%Y-%m-%d %H:%M}", receipt.store, product, quantity])


def write_log(path: Path) -> None:
    path.write_text("".join(f"{entry}\n" for entry in server_log(REQUESTS)), encoding="utf-8", newline="")


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "datasets"
    write_shop(folder / "shop.csv")
    write_log(folder / "server.log")
