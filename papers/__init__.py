"""`make papers`: the tables of three papers, from configs/ and the study commands."""
