from basepoint.cli import main

main()
