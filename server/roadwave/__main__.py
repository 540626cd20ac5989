from roadwave.cli.main import main

main()
