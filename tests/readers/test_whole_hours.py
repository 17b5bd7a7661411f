import random
from datetime import datetime, timedelta

import pytest

from krimpstream.readers.cells.times import parse_zoned
from krimpstream.readers.shapes.timeline import _hours

SPELLINGS = [
    "{0:%Y-%m-%dT%H:%M:%S.%f}123-03:30",
    "{0:%a %b %d %H:%M:%S %Y}",
    "{0:%d/%b/%Y:%H:%M:%S} +0100",
    "{0:%d.%m.%y %I:%M %p}",
    "{0:%y%m%d %H%M%S}",
    "{0:%Y-%m-%d-%H.%M.%S.%f}",
    "{0:%Y%m%d}-{0.hour}:{0.minute}:{0.second}:{2}",
    "{0:%Y-%m-%d %H:%M}:{2}",
    "{0:%Y-%m-%d %H:%M} (shift {2})",
    "{1:.0f}",
    "{1:.3f}",
    "{1:.0f}{2:03}999999",
    "45{2:03}.{2}77",
    "",
]


@pytest.mark.parametrize("spellings", [*([each] for each in SPELLINGS), SPELLINGS], ids=range(len(SPELLINGS) + 1))
def test_parsing_by_whole_hours_gives_the_times_of_parsing_each_text(spellings):
    generator, texts = random.Random(0), []
    for _ in range(1000):
        time = datetime(2024, 3, 15) + timedelta(seconds=generator.uniform(0, 10**5))
        seconds = (time - datetime(1970, 1, 1)).total_seconds()
        texts.append(generator.choice(spellings).format(time, seconds, generator.randrange(120)))
    hours, index, microseconds = _hours(texts)
    starts = [parse_zoned(hours[place]) for place in index]
    times = [start and (start[0] + int(rest), start[1]) for start, rest in zip(starts, microseconds, strict=True)]
    assert times == list(map(parse_zoned, texts))
