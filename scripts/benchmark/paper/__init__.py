"""scripts/experiments: the tables and figures of the paper, measured again."""
