from chanproc.cli import main

main()
