"""How much memory a job needs, and the overlapping tiles that bring it within the budget."""
