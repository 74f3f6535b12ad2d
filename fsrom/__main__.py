from fsrom.cli.main import main

main()
