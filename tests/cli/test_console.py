from krimpstream.cli.console import warning_printer


def test_warnings_that_differ_only_in_numbers_do_not_flood(capsys):
    show = warning_printer()
    for rows in range(990, 1010):
        show(f"{rows:,} rows are too few")
    show("something else")
    lines = [line.removeprefix("krimpstream: ") for line in capsys.readouterr().err.splitlines()]
    assert lines[2:] == ["992 rows are too few", "more warnings like that are not shown", "something else"]
