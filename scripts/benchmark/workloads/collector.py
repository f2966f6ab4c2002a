"""Keeps a large heap alive and changes little of it, while the garbage collector walks all of it again and again."""
import gc

gc.disable()  # so that every version of Python makes the same number of collections
accounts = [(number, [f"owner{number}", number * 7]) for number in range(1_200_000)]
for turn in range(12):
    for number in range(turn * 10_000, (turn + 1) * 10_000):
        cycle: list[object] = [accounts[number]]
        cycle.append(cycle)
        accounts[number] = (number + turn, [f"heir{number}"])
    print(gc.collect())
print(sum(number + len(fields) for number, fields in accounts))
