"""The code of scripts/bench, demo and bench-observing, and what scripts/guest and scripts/experiments share with them.

guest/      scripts/guest
paper/      scripts/experiments
native/     measuring tools written in C
workloads/  the programs and inputs that are measured
"""
