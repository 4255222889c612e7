"""Finding beta and alpha from the data alone. Each strategy is a module with a `plan` function.

The recipe picks the strategy. `plan.py` describes what a strategy is given and what it returns.
"""
