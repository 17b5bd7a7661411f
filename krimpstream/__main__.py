from krimpstream.cli.app import main

main()
