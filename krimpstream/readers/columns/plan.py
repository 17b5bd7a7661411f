"""What each column is for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from krimpstream._utils.storable import storable


@storable("column-plan")
@dataclass
class Plan:
    """The shape of the records, and the columns in each role, by their exact names."""

    shape: str  # "baskets", "long", "table", "onehot" or "log"
    transaction: list[str] = field(default_factory=list)
    item: list[str] = field(default_factory=list)  # in the long shape, the first that is filled; in baskets, all
    time: list[str] = field(default_factory=list)
    quantity: list[str] = field(default_factory=list)
    label: list[str] = field(default_factory=list)
    key: list[str] = field(default_factory=list)
    ignore: list[str] = field(default_factory=list)
    keep: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # shops or tills, each of which may number its own receipts
    item_separator: str = ""  # within a cell
    fill_down: bool = False  # only a transaction's first line gives its number
    decimal_comma: bool = False  # for columns whose own numbers, such as 1,234, leave it open
    sort: bool = False

    def other_columns(self, names: Sequence[str] | dict[str, None]) -> list[str]:
        """The columns with no role: in a table or one-hot data, those that give the items."""
        taken = {*self.transaction, *self.time, *self.quantity, *self.label, *self.key, *self.ignore}
        return [name for name in names if name not in taken and (not self.item or name in self.item)]
