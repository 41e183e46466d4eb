from basepoint.cli.app import main

main()
