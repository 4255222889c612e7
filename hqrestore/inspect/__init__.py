"""Looking at the data: one detector for each thing. None of them chooses what is done about it.

`file.py` looks at what holds for a whole file, and `plane.py` at each of its planes.
"""
