collect_ignore = ["cases"]  # these are programs, which `test_programs.py` runs
