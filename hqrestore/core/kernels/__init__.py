"""Compiled loops and threaded transforms. They see plain arrays and know nothing of the model.

A kernel takes `start, stop` first and works on those rows alone, so that `threads.in_parts` can
share it out. Sums are left per row in float64 and added afterwards, which makes every result the
same for any number of threads.
"""
