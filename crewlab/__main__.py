from crewlab.cli import run

run()
