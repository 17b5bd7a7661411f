"""What the KRIMP authors' C++ (the SLIM release of 2012) does with the same jobs.

Compiled with `g++ -O3 -march=native` and run on one thread of an AMD EPYC. Times are of the whole process, mining
included, and vary by about 30% between machines.
"""

# Data, candidates, support, total bits, seconds.
KRIMP = [
    ("led7", "all", 1, 30_625, 0.07),
    ("nursery", "all", 1, 258_898, 3.3),
    ("nursery", "all", 20, 263_336, 1.2),
    ("chess-krk", "all", 1, 667_630, 11.8),
    ("chess-krk", "all", 20, 685_338, 5.5),
    ("mushroom", "closed", 20, 277_931, 2.3),
    ("pendigits", "all", 200, 585_210, 11.2),
    ("pendigits", "all", 20, 493_810, 113),
    ("letrecog", "all", 200, 936_568, 56),
    ("adult", "all", 1000, 1_145_076, 10.4),
    ("adult", "closed", 200, 1_013_160, 6.7),
]
# Data, total bits, seconds.
SLIM = [("led7", 29_401, 0.71), ("nursery", 248_092, 2.85), ("mushroom", 207_361, 13.3)]
# Data, the paper's block size and candidates, rows a second.
STREAMKRIMP = [
    ("adult", 97, "all", 5_200),
    ("chess-krk", 58, "all", 50_000),
    ("led7", 24, "all", 23_600),
    ("letrecog", 102, "all", 340),
    ("mushroom", 119, "closed", 2_400),
    ("nursery", 32, "all", 38_000),
    ("pendigits", 86, "all", 680),
]
