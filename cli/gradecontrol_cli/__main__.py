from gradecontrol_cli.main import main

main(prog_name="gradecontrol")
