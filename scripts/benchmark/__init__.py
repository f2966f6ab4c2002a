"""The code of scripts/bench and scripts/demo."""
