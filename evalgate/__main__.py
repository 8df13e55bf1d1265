from evalgate.cli.main import main

main(prog_name="evalgate")
