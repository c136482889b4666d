from shiftwatch.cli import main

main(prog_name="shiftwatch")
