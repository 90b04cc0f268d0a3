from flowdip.cli import main

main()
